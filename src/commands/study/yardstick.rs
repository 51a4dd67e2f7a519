//! A plain second-order code for shock tubes, with van Leer's slopes and the HLLC flux. It shares
//! nothing with the scheme that it measures.

/// ρ, u and p; or ρ, ρu and ρE.
type State = [f64; 3];

const CFL: f64 = 0.45;

pub struct Tube<F> {
    pub gamma: f64,
    pub ends: [f64; 2],
    /// Otherwise the ends keep their first states.
    pub is_closed: bool,
    pub initial: F,
}

impl<F: Fn(f64) -> State> Tube<F> {
    fn conserved(&self, [rho, u, p]: State) -> State {
        [rho, rho * u, p / (self.gamma - 1.0) + 0.5 * rho * u * u]
    }

    fn primitive(&self, [rho, m, energy]: State) -> State {
        [rho, m / rho, (self.gamma - 1.0) * (energy - 0.5 * m * m / rho)]
    }

    fn sound(&self, [rho, _, p]: State) -> f64 {
        (self.gamma * p / rho).sqrt()
    }

    fn flux(&self, left: State, right: State) -> State {
        let (a, b) = (self.sound(left), self.sound(right));
        let (slow, fast) = ((left[1] - a).min(right[1] - b), (left[1] + a).max(right[1] + b));
        let masses = [left[0] * (slow - left[1]), right[0] * (fast - right[1])];
        let contact = (right[2] - left[2] + masses[0] * left[1] - masses[1] * right[1])
            / (masses[0] - masses[1]);
        let (side @ [rho, u, p], wave, mass) =
            if contact > 0.0 { (left, slow, masses[0]) } else { (right, fast, masses[1]) };
        let q = self.conserved(side);
        let flux = [q[1], q[1] * u + p, u * (q[2] + p)];
        if slow >= 0.0 || fast <= 0.0 {
            return flux;
        }
        let star = [1.0, contact, q[2] / rho + (contact - u) * (contact + p / mass)];
        [0, 1, 2].map(|v| flux[v] + wave * (star[v] * mass / (wave - contact) - q[v]))
    }

    /// One Euler step, of this size over the width of a cell.
    fn advance(&self, cells: &mut [State], step: f64) {
        let inner = Vec::from_iter(cells.iter().map(|&q| self.primitive(q)));
        let ghost = |end: usize, [rho, u, p]: State| {
            if self.is_closed { [rho, -u, p] } else { (self.initial)(self.ends[end]) }
        };
        let n = inner.len();
        let all = [
            &[ghost(0, inner[1]), ghost(0, inner[0])][..],
            &inner,
            &[ghost(1, inner[n - 1]), ghost(1, inner[n - 2])],
        ]
        .concat();
        let half_slope = |a: f64, b: f64| if a * b > 0.0 { a * b / (a + b) } else { 0.0 };
        let sides = Vec::from_iter(all.windows(3).map(|w| {
            let half = [0, 1, 2].map(|v| half_slope(w[1][v] - w[0][v], w[2][v] - w[1][v]));
            [-1.0, 1.0].map(|sign| [0, 1, 2].map(|v| w[1][v] + sign * half[v]))
        }));
        let fluxes = Vec::from_iter(sides.windows(2).map(|pair| self.flux(pair[0][1], pair[1][0])));
        for (q, pair) in cells.iter_mut().zip(fluxes.windows(2)) {
            *q = [0, 1, 2].map(|v| q[v] - step * (pair[1][v] - pair[0][v]));
        }
    }

    /// The centre and the density of each of `count` cells at `time`.
    pub fn solve(&self, count: usize, mut time: f64) -> Vec<(f64, f64)> {
        let width = (self.ends[1] - self.ends[0]) / count as f64;
        let centres = (0..count).map(|i| self.ends[0] + (i as f64 + 0.5) * width);
        let mut cells = Vec::from_iter(centres.clone().map(|x| self.conserved((self.initial)(x))));
        while time > 0.0 {
            let fastest = cells
                .iter()
                .map(|&q| self.primitive(q))
                .map(|w| w[1].abs() + self.sound(w))
                .fold(0.0, f64::max);
            let (step, mut later) = ((CFL * width / fastest).min(time), cells.clone());
            (0..2).for_each(|_| self.advance(&mut later, step / width));
            cells
                .iter_mut()
                .zip(later)
                .for_each(|(q, later)| *q = [0, 1, 2].map(|v| 0.5 * (q[v] + later[v])));
            time -= step;
        }
        centres.zip(cells.into_iter().map(|q| q[0])).collect()
    }
}
