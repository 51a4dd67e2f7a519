//! The variables that frames and pictures can show.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variable {
    Value,
    Density,
    Velocity,
    Pressure,
    Temperature,
    Mach,
    Vorticity,
    QCriterion,
    Blending,
    SubgridViscosity,
    Level,
}

pub const VARIABLES: [(&str, Variable); 11] = [
    ("value", Variable::Value),
    ("density", Variable::Density),
    ("velocity", Variable::Velocity),
    ("pressure", Variable::Pressure),
    ("temperature", Variable::Temperature),
    ("mach", Variable::Mach),
    ("vorticity", Variable::Vorticity),
    ("q_criterion", Variable::QCriterion),
    ("blending", Variable::Blending),
    ("subgrid_viscosity", Variable::SubgridViscosity),
    ("level", Variable::Level),
];

impl Variable {
    pub fn is_vector(self) -> bool {
        matches!(self, Self::Velocity | Self::Vorticity)
    }

    pub fn name(self) -> &'static str {
        VARIABLES[self as usize].0
    }
}
