//! Explicit Runge–Kutta methods, as programs of updates on registers.
//!
//! Every method is FSAL (first same as last): it ends by evaluating the rate at the new state.
//! That checks the state, enters the error estimate, and is the first stage of the next step.

use crate::kernels::{Combination, STAGE, START};

/// The register of the rate at the start of the step.
pub const FIRST_RATE: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MethodKind {
    DormandPrince,
    LowStorage,
    StrongStability,
    Fitted,
}

#[derive(Clone, Debug, Default)]
pub struct Stage {
    /// The register that takes this stage's rate.
    pub rate: usize,
    /// What follows from the rate. One of them gives the next stage's state.
    pub updates: Vec<Combination>,
    /// What the error estimate keeps of the rate. Fixed steps skip this.
    pub estimate: Vec<Combination>,
    /// Butcher's c and b.
    pub time: f64,
    pub weight: f64,
}

/// The embedded error estimate is a `register`, plus the step times a weight of the last rate.
#[derive(Clone, Copy)]
pub struct ErrorEstimate {
    pub register: usize,
    pub last_weight: f64,
}

/// The share of [`Method::courant`] that is stable at any degree and Mach number.
#[derive(Clone, Copy)]
pub struct Margins {
    /// With dissipation at the faces.
    pub upwind: f64,
    /// Without, when the eigenvalues lie on the imaginary axis.
    pub central: f64,
}

/// The step times the true spectral radius, at the limit of stability.
#[derive(Clone, Copy)]
pub struct StabilityRadii {
    /// At worst for waves, with dissipation at the faces and without.
    pub upwind: f64,
    pub central: f64,
    pub diffusion: f64,
}

pub struct Method {
    pub stages: Vec<Stage>,
    pub estimate: ErrorEstimate,
    /// The order of that estimate in the step size.
    pub error_order: f64,
    /// The step times the quick estimate of the spectral radius, near the limit of stability.
    pub courant: f64,
    pub margins: Margins,
    pub radii: StabilityRadii,
    /// The gains of the default controller.
    pub gains: [f64; 3],
    /// The factor on the estimate before it is compared with the tolerance. For a method with long
    /// steps it is the step of `ls3` over its own, so that a tolerance allows the same error in a unit of time.
    pub error_share: f64,
    /// Whether errors grow so fast past the limit of stability that the controller needs a ceiling.
    pub has_sharp_limit: bool,
}

fn next_state(change: f64, stored: &[(usize, f64)], rates: &[(usize, f64)]) -> Combination {
    Combination {
        target: STAGE,
        from_start: true,
        change,
        stored: stored.into(),
        rates: rates.into(),
    }
}

/// target = change·(stage − start) + step·Σ rates, added to what it held if `keep`.
fn running_sum(target: usize, keep: bool, change: f64, rates: &[(usize, f64)]) -> Combination {
    let stored = Vec::from_iter(keep.then_some((target, 1.0)));
    Combination { target, from_start: false, change, stored, rates: rates.into() }
}

/// Dormand and Prince's 5(4) pair, in seven registers.
fn dormand_prince() -> Method {
    const A: [&[f64]; 6] = [
        &[1. / 5.],
        &[3. / 40., 9. / 40.],
        &[44. / 45., -56. / 15., 32. / 9.],
        &[19372. / 6561., -25360. / 2187., 64448. / 6561., -212. / 729.],
        &[9017. / 3168., -355. / 33., 46732. / 5247., 49. / 176., -5103. / 18656.],
        &[35. / 384., 0., 500. / 1113., 125. / 192., -2187. / 6784., 11. / 84.],
    ];
    const ERROR: [f64; 6] =
        [71. / 57600., 0., -71. / 16695., 71. / 1920., -17253. / 339_200., 22. / 525.];
    let k = [0, 1, 2, 3, 4].map(|i| FIRST_RATE + i);
    let terms = |row: &[f64]| {
        Vec::from_iter(k.into_iter().zip(row.iter().copied()).filter(|term| term.1 != 0.0))
    };
    let stage = |rate, update| Stage { rate, updates: vec![update], ..Stage::default() };
    let mut stages =
        Vec::from_iter((0..4).map(|i| stage(k[i], next_state(0.0, &[], &terms(A[i])))));

    // The updates are limited by memory traffic. So while the first four rates are in the cache,
    // three of them are replaced by partial sums: of the sixth state, of the step's change and of its error.
    let (sixth, change, error) = (k[1], k[2], k[3]);
    let sum = |target, stored: (usize, f64), rates: &[(usize, f64)]| Combination {
        stored: vec![stored],
        ..running_sum(target, false, 0.0, rates)
    };
    stages[3].updates.extend([
        Combination { target: sixth, ..next_state(0.0, &[], &terms(&A[4][..4])) },
        running_sum(change, false, 0.0, &terms(&A[5][..4])),
    ]);
    // The third rate is gone by now, but the change holds it.
    let share = ERROR[2] / A[5][2];
    let rest = [0, 3].map(|i| (k[i], ERROR[i] - share * A[5][i]));
    stages[3].estimate.push(sum(error, (change, share), &rest));

    stages.push(stage(k[4], sum(STAGE, (sixth, 1.0), &[(k[4], A[4][4])])));
    // The last two rates take registers that are spent.
    let last = |row: &[f64]| [(k[4], row[4]), (sixth, row[5])];
    stages.push(stage(sixth, next_state(0.0, &[(change, 1.0)], &last(A[5]))));
    stages[5].estimate.push(sum(sixth, (error, 1.0), &last(&ERROR)));
    stages.push(Stage { rate: change, ..Stage::default() });
    Method {
        stages,
        estimate: ErrorEstimate { register: sixth, last_weight: -1. / 40. },
        error_order: 5.0,
        courant: 3.2,
        margins: Margins { upwind: 0.85, central: 0.3 },
        radii: StabilityRadii { upwind: 3.3, central: 1.0, diffusion: 3.3 },
        gains: [0.7, -0.4, 0.0],
        error_share: 1.0,
        has_sharp_limit: false,
    }
}

/// RK3(2)5F[3S*+] of Ranocha, Dalcin, Parsani and Ketcheson (2022), in five registers.
#[expect(clippy::excessive_precision, reason = "the digits are the published ones")]
fn low_storage() -> Method {
    // For each stage: δ, γ₁, γ₂, β, b and b̂. γ₃ is implied, as the updates work on changes.
    #[rustfmt::skip]
    const TABLE: [[f64; 6]; 5] = [
        [0.0, 0.0, 0.0, 0.23002986245180762239, 0.11479359710235411717, 0.094841667050357033923],
        [0.34076558793345253651, 0.25877719797257333081, 0.55283549093013898924,
            0.3021434166948288809, 0.089334428531133155927, 0.1726371339430353767],
        [0.34143826550033862066, -0.1324380360140723383, 0.67318716082030618248,
            0.80256061854163109376, 0.43558710250086169925, 0.39982431890843710245],
        [0.72292753667879874197, 0.050560339481908260458, 0.28031039632976724078,
            0.43621589436034409307, 0.24735761882014511467, 0.17180168075801784506],
        [0.0, 0.56705320007393138126, 0.55215254470206103861,
            0.11292725304550591298, 0.11292725304550591298, 0.058819144221557403007],
    ];
    const LAST_B_HAT: f64 = 0.10207605511859523886;
    let (error, sum) = (FIRST_RATE + 1, FIRST_RATE + 2);
    let stage = |(i, [delta, gamma_1, gamma_2, beta, b, b_hat]): (usize, [f64; 6])| {
        let mut updates =
            Vec::from_iter((delta != 0.0).then(|| running_sum(sum, i > 1, delta, &[])));
        let stored = Vec::from_iter((i > 0).then_some((sum, gamma_2)));
        updates.push(next_state(gamma_1, &stored, &[(FIRST_RATE, beta)]));
        let estimate = vec![running_sum(error, i > 0, 0.0, &[(FIRST_RATE, b - b_hat)])];
        Stage { rate: FIRST_RATE, updates, estimate, ..Stage::default() }
    };
    Method {
        stages: stages_of(TABLE, stage),
        estimate: ErrorEstimate { register: error, last_weight: -LAST_B_HAT },
        error_order: 3.0,
        courant: 4.4,
        margins: Margins { upwind: 0.9, central: 0.6 },
        radii: StabilityRadii { upwind: 4.2, central: 2.7, diffusion: 4.9 },
        gains: [0.7, -0.23, 0.0],
        error_share: 1.0,
        has_sharp_limit: false,
    }
}

/// A stage for each row of a table, and a last one that only finds the rate at the new state.
fn stages_of<Row, const N: usize>(
    table: [Row; N],
    stage: impl Fn((usize, Row)) -> Stage,
) -> Vec<Stage> {
    let last = Stage { rate: FIRST_RATE, ..Stage::default() };
    table.into_iter().enumerate().map(stage).chain([last]).collect()
}

/// Kraaijevanger's four-stage method of order 3 as convex sums of Euler steps, with the embedded
/// weights ¼ of Conde, Fekete and Shadid (2018), in four registers.
fn strong_stability() -> Method {
    // For each stage: the weights of the change so far and of the rate, and b.
    const TABLE: [[f64; 3]; 4] =
        [[0.0, 0.5, 1. / 6.], [1.0, 0.5, 1. / 6.], [1. / 3., 1. / 6., 1. / 6.], [1.0, 0.5, 0.5]];
    let error = FIRST_RATE + 1;
    let stage = |(i, [change, rate, b]): (usize, [f64; 3])| Stage {
        rate: FIRST_RATE,
        updates: vec![next_state(change, &[], &[(FIRST_RATE, rate)])],
        estimate: vec![running_sum(error, i > 0, 0.0, &[(FIRST_RATE, b - 0.25)])],
        ..Stage::default()
    };
    Method {
        stages: stages_of(TABLE, stage),
        estimate: ErrorEstimate { register: error, last_weight: 0.0 },
        error_order: 3.0,
        courant: 3.2,
        margins: Margins { upwind: 0.95, central: 0.65 },
        radii: StabilityRadii { upwind: 3.1, central: 2.2, diffusion: 5.1 },
        gains: [0.55, -0.27, 0.05],
        error_share: 1.0,
        has_sharp_limit: false,
    }
}

/// Ten stages of order 3 in four registers, fitted to the spectra of the scheme by
/// `tools/derive_dg3.py`.
fn fitted() -> Method {
    // For each stage: γ and β, and what the estimate takes of the change and of the rate.
    // The first stage has no γ, and its place holds δ.
    #[rustfmt::skip]
    const TABLE: [[f64; 4]; 10] = [
        [0.6343428442478485, 0.0957061509584646, 0.0, 0.0],
        [0.5170003148115992, 0.13089125445061897, 1.9033036115552224, 0.0],
        [0.3758173508402049, 0.15520893297824218, 0.0, 0.0],
        [0.7927296953892209, 0.1630694724682327, 0.0, 0.0],
        [1.0978139488186018, 0.20543409016197042, 0.0, 0.0],
        [1.020926493283449, 0.16050208849321057, 0.0, 0.0],
        [0.5181340060815706, 0.12313546763221532, -0.09657249485257202, 0.3016631370320677],
        [1.3184050530952507, 0.1668924937139076, -0.059527230527082, 0.40621620042882245],
        [0.5574583938006813, 0.08183960809640513, 0.0, 0.0],
        [1.3367426895867507, 0.15049978623861832, -0.9741306571308814, 0.0425972035912322],
    ];
    // The change after one stage is saved, and a later stage adds δ times that.
    const SAVE_STAGE: usize = 1;
    const REUSE_STAGE: usize = 6;
    const DELTA: f64 = TABLE[0][0];
    // This register holds that change first, and then the error.
    let spare = FIRST_RATE + 1;
    let stage = |(i, [gamma, beta, of_change, of_rate]): (usize, [f64; 4])| {
        let kept = Vec::from_iter((i == REUSE_STAGE).then_some((spare, DELTA)));
        let mut updates =
            vec![next_state(if i == 0 { 0.0 } else { gamma }, &kept, &[(FIRST_RATE, beta)])];
        updates.extend((i == SAVE_STAGE).then(|| running_sum(spare, false, 1.0, &[])));
        let estimate = (of_rate != 0.0).then(|| Combination {
            stored: vec![(spare, if i == REUSE_STAGE { TABLE[SAVE_STAGE][2] } else { 1.0 })],
            ..running_sum(spare, false, of_change, &[(FIRST_RATE, of_rate)])
        });
        Stage { rate: FIRST_RATE, updates, estimate: Vec::from_iter(estimate), ..Stage::default() }
    };
    Method {
        stages: stages_of(TABLE, stage),
        estimate: ErrorEstimate { register: spare, last_weight: 0.0 },
        error_order: 4.0,
        courant: 11.0,
        margins: Margins { upwind: 0.75, central: 0.35 },
        radii: StabilityRadii { upwind: 8.9, central: 4.1, diffusion: 13.9 },
        gains: [0.6, -0.25, 0.0],
        error_share: 0.35,
        has_sharp_limit: true,
    }
}

impl Method {
    pub fn new(kind: MethodKind) -> Self {
        let mut method = match kind {
            MethodKind::DormandPrince => dormand_prince(),
            MethodKind::LowStorage => low_storage(),
            MethodKind::StrongStability => strong_stability(),
            MethodKind::Fitted => fitted(),
        };
        let (rows, _) = method.tableau();
        for (i, stage) in method.stages.iter_mut().enumerate() {
            (stage.time, stage.weight) = (rows[i].iter().sum(), rows[rows.len() - 1][i]);
        }
        method
    }

    /// The coefficients of the factor by which a step multiplies a solution of dq/dt = λq, in powers of λΔt.
    pub fn stability_polynomial(&self) -> Vec<f64> {
        let (rows, _) = self.tableau();
        let (mut powers, mut coefficients) = (vec![1.0; rows.len()], Vec::new());
        while powers[rows.len() - 1] != 0.0 {
            coefficients.push(powers[rows.len() - 1]);
            powers =
                rows.iter().map(|row| row.iter().zip(&powers).map(|(a, b)| a * b).sum()).collect();
        }
        coefficients
    }

    /// Butcher's A, found by running the updates on the weights of the rates. Its last row is b.
    /// With it come the weights of the rates in the error estimate.
    fn tableau(&self) -> (Vec<Vec<f64>>, Vec<f64>) {
        let count = self.stages.len();
        let (mut registers, mut rows) = (vec![vec![0.0; count]; self.registers()], Vec::new());
        for (i, stage) in self.stages.iter().enumerate() {
            rows.push(registers[STAGE].clone());
            registers[stage.rate] = (0..count).map(|j| f64::from(i == j)).collect();
            for update in stage.updates.iter().chain(&stage.estimate) {
                let terms = || {
                    update
                        .stored
                        .iter()
                        .chain(&update.rates)
                        .copied()
                        .chain([(STAGE, update.change)])
                };
                let sum = (0..count)
                    .map(|j| terms().map(|(from, weight)| weight * registers[from][j]).sum());
                registers[update.target] = sum.collect();
            }
        }
        let mut error = registers.swap_remove(self.estimate.register);
        error[count - 1] += self.estimate.last_weight;
        (rows, error)
    }

    pub fn registers(&self) -> usize {
        let written = |stage: &Stage| {
            stage
                .updates
                .iter()
                .chain(&stage.estimate)
                .map(|u| u.target)
                .fold(stage.rate, usize::max)
        };
        1 + self.stages.iter().map(written).fold(START, usize::max)
    }

    /// The right-hand sides in a step.
    pub fn evaluations(&self) -> usize {
        self.stages.len() - 1
    }

    /// The last stage that the new state and its error estimate need.
    pub fn last_needed(&self) -> usize {
        self.evaluations() - usize::from(self.estimate.last_weight == 0.0)
    }

    /// Whether a rejected step leaves the first rate as it was.
    pub fn keeps_first_rate(&self) -> bool {
        self.stages[1..].iter().all(|stage| stage.rate != FIRST_RATE)
    }
}

#[cfg(test)]
mod tests {
    use super::{Method, MethodKind};

    /// For the trees up to order 4: the order, what `b` makes of each, and what it should.
    fn conditions(a: &[Vec<f64>], b: &[f64]) -> Vec<(f64, f64, f64)> {
        let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
        let times = |x: &[f64], y: &[f64]| Vec::from_iter(x.iter().zip(y).map(|(x, y)| x * y));
        let up = |x: &[f64]| Vec::from_iter(a.iter().map(|row| dot(row, x)));
        let one = vec![1.0; b.len()];
        let c = up(&one);
        let (cc, ac) = (times(&c, &c), up(&c));
        #[rustfmt::skip]
        let trees = [
            (1, &one, 1), (2, &c, 2), (3, &cc, 3), (3, &ac, 6),
            (4, &times(&c, &cc), 4), (4, &times(&c, &ac), 8), (4, &up(&cc), 12), (4, &up(&ac), 24),
        ];
        trees
            .map(|(order, tree, density)| (order.into(), dot(b, tree), 1.0 / f64::from(density)))
            .into()
    }

    #[test]
    fn methods_and_estimates_meet_their_order_conditions() {
        use MethodKind::*;
        for (kind, order) in
            [(DormandPrince, 4.0), (LowStorage, 3.0), (StrongStability, 3.0), (Fitted, 3.0)]
        {
            let method = Method::new(kind);
            let (a, error) = method.tableau();
            for (of, found, wanted) in conditions(&a, &a[a.len() - 1]) {
                assert!(of > order || (found - wanted).abs() < 2e-15, "{kind:?} at order {of}");
            }
            let estimates = conditions(&a, &error);
            assert!(
                method.error_order > 4.0
                    || estimates
                        .iter()
                        .any(|tree| tree.0 == method.error_order && tree.1.abs() > 1e-3)
            );
            for (of, found, _) in estimates {
                assert!(
                    of >= method.error_order || found.abs() < 1e-14,
                    "{kind:?}'s estimate at order {of}"
                );
            }
            assert!(method.stages.iter().all(|stage| (0.0..1.0 + 1e-9).contains(&stage.time)));
        }
    }
}
