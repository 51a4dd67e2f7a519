//! The LU factors of a sparse matrix of small blocks, in the order of minimum degree.

use super::dense::{drop_negligible, invert, product, subtract_product};

/// Row by row in the order of elimination: the blocks of L, the inverse of the pivot, and the blocks of U, whose diagonal is the identity.
pub struct SparseLu {
    /// The row of the matrix that each one is.
    order: Vec<usize>,
    starts: Vec<usize>,
    pivots: Vec<usize>,
    columns: Vec<u32>,
    /// The block of the factors that each entry of the matrix goes into.
    targets: Vec<u32>,
    values: Vec<f32>,
    /// What each row was multiplied by to make its pivot about 1.
    scales: Vec<f32>,
    work: Vec<f32>,
}

/// The rows in the order of their elimination, each with the rows that it is then coupled to.
fn eliminate(rows: usize, entries: &[[usize; 2]]) -> Vec<(usize, Vec<usize>)> {
    let mut coupled = vec![vec![0_u64; rows.div_ceil(64)]; rows];
    for &[row, column] in entries.iter().filter(|[row, column]| row != column) {
        coupled[row][column / 64] |= 1 << (column % 64);
        coupled[column][row / 64] |= 1 << (row % 64);
    }
    let degree = |set: &[u64]| set.iter().map(|word| word.count_ones()).sum::<u32>();
    let mut degrees = Vec::from_iter(coupled.iter().map(|set| degree(set)));
    let next = |_| {
        let row = (0..rows).min_by_key(|&row| degrees[row]).expect("there are rows");
        let clique = std::mem::take(&mut coupled[row]);
        let members =
            Vec::from_iter((0..rows).filter(|other| clique[other / 64] >> (other % 64) & 1 == 1));
        for &other in &members {
            coupled[other].iter_mut().zip(&clique).for_each(|(word, more)| *word |= more);
            [row, other]
                .into_iter()
                .for_each(|gone| coupled[other][gone / 64] &= !(1 << (gone % 64)));
            degrees[other] = degree(&coupled[other]);
        }
        degrees[row] = u32::MAX;
        (row, members)
    };
    (0..rows).map(next).collect()
}

impl SparseLu {
    /// For a matrix with blocks at some `entries`, each a row and a column.
    pub fn new(rows: usize, entries: &[[usize; 2]]) -> Self {
        let (eliminations, mut position) = (eliminate(rows, entries), vec![0; rows]);
        eliminations.iter().enumerate().for_each(|(index, (row, _))| position[*row] = index);
        let mut patterns = Vec::from_iter((0..rows).map(|index| vec![index as u32]));
        for (index, (_, members)) in eliminations.iter().enumerate() {
            for &other in members {
                patterns[index].push(position[other] as u32);
                patterns[position[other]].push(index as u32);
            }
        }
        let mut starts = vec![0];
        for pattern in &mut patterns {
            pattern.sort_unstable();
            starts.push(starts[starts.len() - 1] + pattern.len());
        }
        let place = |row: usize, column: usize| {
            starts[row] + patterns[row].partition_point(|&other| (other as usize) < column)
        };
        Self {
            order: eliminations.iter().map(|(row, _)| *row).collect(),
            pivots: (0..rows).map(|row| place(row, row)).collect(),
            targets: entries
                .iter()
                .map(|&[row, column]| place(position[row], position[column]) as u32)
                .collect(),
            columns: patterns.concat(),
            starts,
            values: Vec::new(),
            scales: vec![1.0; rows],
            work: Vec::new(),
        }
    }

    /// `blocks` are those of the entries, in their order.
    #[inline(always)]
    pub fn factorise<'a, const N: usize>(
        &mut self,
        blocks: impl Iterator<Item = &'a [[f32; N]; N]>,
    ) {
        self.values.clear();
        self.values.resize(N * N * self.columns.len(), 0.0);
        let values = self.values.as_chunks_mut::<N>().0.as_chunks_mut::<N>().0;
        self.targets
            .iter()
            .zip(blocks)
            .for_each(|(&target, block)| values[target as usize] = *block);

        let mut place_of = vec![0; self.order.len()];
        for row in 0..self.order.len() {
            let (start, end) = (self.starts[row], self.starts[row + 1]);
            let (done, own) = values[..end].split_at_mut(start);
            let (columns, pivot) = (&self.columns[start..end], self.pivots[row] - start);
            let scale = own[pivot]
                .as_flattened()
                .iter()
                .fold(0.0, |most: f32, value| most.max(value.abs()))
                .recip();
            own.as_flattened_mut().as_flattened_mut().iter_mut().for_each(|value| *value *= scale);
            self.scales[row] = scale;
            columns
                .iter()
                .enumerate()
                .for_each(|(place, &column)| place_of[column as usize] = place);

            for place in 0..pivot {
                drop_negligible(own[place].as_flattened_mut());
                let (lower, above) = (own[place], columns[place] as usize);
                for upper in self.pivots[above] + 1..self.starts[above + 1] {
                    let target = &mut own[place_of[self.columns[upper] as usize]];
                    for column in 0..N {
                        subtract_product(&lower, &done[upper][column], &mut target[column]);
                    }
                }
            }
            invert(own[pivot].as_flattened_mut(), N);
            let inverse = own[pivot];
            for column in own[pivot + 1..].as_flattened_mut() {
                *column = product(&inverse, column);
                drop_negligible(column);
            }
        }
    }

    /// Replaces a right-hand side by the solution.
    #[inline(always)]
    pub fn solve<const N: usize>(&mut self, vector: &mut [[f32; N]]) {
        self.work.resize(N * self.order.len(), 0.0);
        let (values, work) =
            (self.values.as_chunks::<N>().0.as_chunks::<N>().0, self.work.as_chunks_mut::<N>().0);
        for row in 0..work.len() {
            let mut sum = vector[self.order[row]];
            sum.iter_mut().for_each(|value| *value *= self.scales[row]);
            for place in self.starts[row]..self.pivots[row] {
                subtract_product(&values[place], &work[self.columns[place] as usize], &mut sum);
            }
            work[row] = product(&values[self.pivots[row]], &sum);
        }
        for row in (0..work.len()).rev() {
            let mut sum = work[row];
            for place in self.pivots[row] + 1..self.starts[row + 1] {
                subtract_product(&values[place], &work[self.columns[place] as usize], &mut sum);
            }
            (work[row], vector[self.order[row]]) = (sum, sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_factors_solve_a_random_sparse_system() {
        const ROWS: usize = 150;
        let mut random = fastrand::Rng::with_seed(2);
        let mut entries =
            Vec::from_iter((0..ROWS).flat_map(|row| {
                [[row, row], [row, (row + 1) % ROWS], [row, random.usize(..ROWS)]]
            }));
        entries.sort_unstable();
        entries.dedup();
        let block = |&[row, column]: &[usize; 2]| {
            [0, 1, 2].map(|j| {
                [0, 1, 2].map(|i| {
                    (row + 1) as f32
                        * (random.f32() + if (row, i) == (column, j) { 10.0 } else { 0.0 })
                })
            })
        };
        let blocks = Vec::from_iter(entries.iter().map(block));
        let (wanted, mut vector) = (
            Vec::from_iter((0..ROWS).map(|row| [1.0, -2.0, row as f32 / 100.0])),
            vec![[0.0; 3]; ROWS],
        );
        for (&[row, column], block) in entries.iter().zip(&blocks) {
            subtract_product(block, &wanted[column].map(|value| -value), &mut vector[row]);
        }
        let mut factors = SparseLu::new(ROWS, &entries);
        factors.factorise(blocks.iter());
        factors.solve(&mut vector);
        approx::assert_abs_diff_eq!(vector.as_flattened(), wanted.as_flattened(), epsilon = 1e-5);
    }
}
