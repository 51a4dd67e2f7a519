//! `[constants]`: names for expressions, which may use each other in any order.

use super::reader::{Entry, Section};
use crate::error::Result;
use crate::ground::expression::is_reserved;
use crate::ground::words;

const MAX_CONSTANTS: usize = 1000;

pub fn define(root: &Section) -> Result<()> {
    let all = root.named("constants")?;
    if let Some((_, entry)) = all.get(MAX_CONSTANTS) {
        return Err(entry.error(format!("a case may have at most {MAX_CONSTANTS} constants")));
    }
    for (name, entry) in &all {
        if is_reserved(name) {
            return Err(entry.error("this name is built in"));
        }
        if name.starts_with(|c: char| c.is_numeric())
            || !name.chars().all(|c| c.is_alphanumeric() || c == '_')
        {
            return Err(
                entry.error("a name may hold letters, digits and `_`, and not begin with a digit")
            );
        }
    }
    // Depth first: a constant that names one not yet defined waits on the stack for it.
    let constants = &root.entry.reader.constants;
    constants.borrow_mut().declared.extend(all.iter().map(|entry| entry.0.to_owned()));
    for first in 0..all.len() {
        let mut stack = vec![first];
        while let Some(&(name, ref entry)) = stack.last().map(|&index| &all[index]) {
            let missing = entry.parse()?.err().and_then(|error| error.unknown);
            match missing.and_then(|missing| all.iter().position(|other| other.0 == missing)) {
                Some(index) if stack.contains(&index) => {
                    let circle =
                        words::list(stack.iter().skip_while(|&&i| i != index).map(|&i| all[i].0));
                    return Err(
                        entry.error(format!("these constants are defined by each other: {circle}"))
                    );
                }
                Some(index) => stack.push(index),
                None => {
                    let value = entry.expression()?;
                    constants.borrow_mut().values.insert(name.to_owned(), value);
                    stack.pop();
                }
            }
        }
    }
    Ok(())
}

/// Once all is read: a constant that `--set` gives and nothing uses is most likely misspelt.
pub fn check_used(root: &Section) -> Result<()> {
    let used = &root.entry.reader.constants.borrow().used;
    let unused = |(name, _): &(&str, Entry)| !used.contains(*name);
    for (name, entry) in root.named("constants")?.into_iter().filter(unused) {
        if entry.is_from_set() {
            let hint = words::suggestion(name, used.iter().map(String::as_str));
            return Err(entry.error(format!("no expression uses this constant{hint}")));
        }
        entry.unused("as no expression names it");
    }
    Ok(())
}
