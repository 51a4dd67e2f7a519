//! Building a solution, and building it again for another partition or another mesh.

use std::sync::Arc;

use rayon::prelude::*;

use super::{KernelSettings, Place, Solution};
use crate::discretisation::domain::Domain;
use crate::discretisation::earlier_spaces::EarlierSpaces;
use crate::discretisation::mesh::{ElementId, Face, Mesh, Node};
use crate::discretisation::space::Space;
use crate::error::Result;
use crate::stepping::levels::{Coupling, Partition};
use crate::stepping::operator::Operator;
use crate::stepping::operator::runtime::Runtime;
use crate::stepping::parallel::adjacency::Adjacency;
use crate::stepping::parallel::redistribution::Redistribution;
use crate::stepping::state::{Packed, Registry};

impl Solution {
    /// With one operator, on the `space` of the whole mesh in the home partition. All fields are
    /// zero until it is loaded. All ranks call this.
    pub fn new(space: Space, registry: Registry, runtime: Runtime) -> Result<Self> {
        assert!(
            space.problem.kinds().all(|kind| registry.covers(kind)),
            "a boundary has state that no field holds"
        );
        let count = registry.fields().len();
        let mut solution = Self {
            domain: Arc::new(Domain::of(&space)),
            ranks: runtime.ranks,
            runtime,
            registry,
            time: 0.0,
            generation: 0,
            is_intact: true,
            operators: Vec::new(),
            coupling: None,
            has_stale_copies: false,
            places: Vec::new(),
            adjacency: None,
            ragged: vec![Default::default(); count],
            globals: vec![Vec::new(); count],
            settings: KernelSettings::default(),
        };
        solution.build_whole(space)?;
        Ok(solution)
    }

    /// Puts each element on a new level. `levels` tells those of the elements in the packed fields.
    /// The old arrays are freed before the new ones are made. All ranks call this.
    pub(in crate::stepping) fn rebuild(
        &mut self,
        levels: impl FnOnce(&Packed) -> Vec<u64>,
    ) -> Result<()> {
        let (mut packed, domain, ranks) = (self.pack()?, self.domain.clone(), self.ranks);
        self.is_intact = false;
        (self.operators, self.coupling, self.adjacency) = (Vec::new(), None, None);
        let partition = Partition::new(&domain.mesh, &levels(&packed), ranks);
        if partition.counts.len() == 1 {
            let space = ranks.agree(domain.space(
                domain.mesh.clone(),
                ranks,
                &mut self.runtime.team.pool,
            ))?;
            self.build_whole(space)?;
        } else {
            let plan =
                Redistribution::new(ranks, packed.elements.clone(), partition.destinations.clone());
            packed = packed.redistributed(plan, &domain.sbp, &domain.tuning.backing)?;
            self.build_levels(&partition)?;
        }
        self.finish_rebuild(packed)?;
        self.evaluate(self.time);
        Ok(())
    }

    /// Puts the solution on the `mesh` that an adaptation has made, with one operator. `fields` gives them all on that
    /// mesh in the home partition, once the old arrays are freed. The rate is then not yet known. All ranks call this.
    pub(in crate::stepping) fn rebuild_on(
        &mut self,
        mesh: Arc<Mesh>,
        fields: impl FnOnce() -> Result<Packed>,
    ) -> Result<()> {
        let spaces =
            Vec::from_iter(self.operators.iter().map(|operator| operator.storage.space.clone()));
        self.is_intact = false;
        (self.operators, self.coupling, self.adjacency) = (Vec::new(), None, None);
        let packed = fields()?;

        let (own, forest) = (mesh.share(self.ranks), self.domain.mesh.forest().expect("it adapts"));
        let (first, places) = (own.start, &self.places);
        let old_place = |id: u64| {
            let id = Some(mesh.cell(ElementId(id)))
                .filter(|&cell| forest.node(cell) == Node::Leaf)
                .map(|cell| forest.element(cell))?;
            let place = places[places.binary_search_by_key(&id, |place| place.id).ok()?];
            Some((&*spaces[place.level], place.slot))
        };
        let predecessor =
            EarlierSpaces { first, places: own.into_par_iter().map(old_place).collect() };
        let space = self.domain.adapted_space(
            mesh,
            &predecessor,
            self.ranks,
            &mut self.runtime.team.pool,
        )?;
        drop(spaces);
        self.domain = Arc::new(Domain::of(&space));
        self.build_whole(space)?;
        self.finish_rebuild(packed)
    }

    fn finish_rebuild(&mut self, packed: Packed) -> Result<()> {
        self.load(&packed)?;
        self.set_kernel_settings(self.settings);
        (self.generation, self.is_intact) = (self.generation + 1, true);
        Ok(())
    }

    fn build_whole(&mut self, space: Space) -> Result<()> {
        let place = |(id, &slot)| Place { id: ElementId(id), level: 0, slot, is_copied: false };
        self.places = space.layout.elements.clone().zip(space.layout.slots()).map(place).collect();
        self.operators = vec![self.ranks.agree(Operator::new(
            Arc::new(space),
            None,
            &self.registry,
            &mut self.runtime,
        ))?];
        Ok(())
    }

    fn build_levels(&mut self, partition: &Partition) -> Result<()> {
        let (coupling, operators) =
            Coupling::new(partition, &self.domain, &self.registry, &mut self.runtime)?;
        let mut own = Vec::new();
        for (level, (members, operator)) in partition.members.iter().zip(&operators).enumerate() {
            let members = members.iter().zip(operator.space().layout.slots());
            for (member, &slot) in members.filter(|(member, _)| member.address.level == level) {
                own.push((
                    Place { id: member.id, level, slot, is_copied: member.address.copy.is_some() },
                    member,
                ));
            }
        }
        own.sort_unstable_by_key(|(place, _)| place.id);
        self.adjacency = Some(Adjacency::new(
            &self.domain.mesh,
            &Vec::from_iter(own.iter().map(|(place, _)| place.id)),
            |position, face, id| {
                let across = |face: Face| own[position].1.around[face.index()];
                partition.holder(face.map_or_else(|| partition.in_mortars[&id], across), self.ranks)
            },
        ));
        self.places = own.into_iter().map(|(place, _)| place).collect();
        (self.coupling, self.operators) = (Some(coupling), operators);
        Ok(())
    }
}
