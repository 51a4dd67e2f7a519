//! Tables for the terminal and for Markdown.

fn padded(rows: &[impl AsRef<[String]>]) -> Vec<Vec<String>> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| Some(row.as_ref().get(column)?.chars().count())).max()
    };
    let pad = |(column, cell): (usize, &String)| format!("{cell:0$}", width(column).unwrap_or(0));
    rows.iter().map(|row| row.as_ref().iter().enumerate().map(pad).collect()).collect()
}

pub fn aligned(rows: &[impl AsRef<[String]>]) -> String {
    padded(rows)
        .iter()
        .map(|row| row.join("  ").trim_end().to_owned())
        .collect::<Vec<_>>()
        .join("\n")
}

/// The first row is the header.
pub fn markdown(rows: &[Vec<String>]) -> String {
    let mut rows = padded(rows);
    rows.insert(1, rows[0].iter().map(|cell| "-".repeat(cell.chars().count().max(1))).collect());
    rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect()
}
