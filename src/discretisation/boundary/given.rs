//! A given state, or a far field. The interface flux picks the waves that enter.

use super::condition::{Condition, Contact};
use crate::discretisation::equations::Equations;
use crate::ground::lanes::{Lanes, Variables, each};

#[derive(Clone, Copy)]
pub struct Given;

impl<E: Equations> Condition<E> for Given {
    #[inline(always)]
    fn outer_state<V: Lanes>(self, equations: &E, at: &Contact<V, E>) -> E::Node<V> {
        equations.node_from_primitive(at.data)
    }

    #[inline(always)]
    fn gradient_state<V: Lanes>(self, equations: &E, at: &Contact<V, E>) -> E::Viscous<V> {
        let own = equations.gradient_variables(&at.node);
        let given = equations.gradient_variables(&self.outer_state(equations, at));
        each![v in 0..E::Viscous::<V>::LEN => (own[v] + given[v]) * 0.5]
    }

    /// With the penalty of an interface. Without it, nothing bounds the term that the mean in w*
    /// leaves in the entropy balance, and where diffusion rules a mode can stay for ever.
    #[inline(always)]
    fn viscous_flux<V: Lanes>(
        self,
        equations: &E,
        at: &Contact<V, E>,
        own: E::Viscous<V>,
    ) -> E::Viscous<V> {
        at.penalised(equations, &self.outer_state(equations, at), own)
    }
}
