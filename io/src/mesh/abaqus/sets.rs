//! Named sets of nodes or of elements.

use std::collections::HashMap;

use super::cards::{self, Card, Line};
use crate::mesh::Result;

#[derive(Default)]
pub struct Set {
    /// As it was first written.
    pub name: String,
    pub tags: Vec<u64>,
    /// Whether it has a card of its own, and is not just a parameter of its members'.
    pub is_listed: bool,
}

impl Set {
    pub fn add(&mut self, tags: &[u64]) {
        self.tags.extend(tags);
    }
}

#[derive(Default)]
pub struct Sets {
    pub all: Vec<Set>,
    places: HashMap<String, usize>,
    /// Names do not depend on their case, but for those of Gmsh's groups.
    pub keeps_case: bool,
}

/// Takes `count` from the entries that all sets together may still have.
fn spend(room: &mut usize, count: u64, line: Line) -> Result<()> {
    let left = usize::try_from(count).ok().and_then(|count| room.checked_sub(count));
    left.map_or_else(
        || line.fault("the sets have more members than this file can hold"),
        |left| {
            *room = left;
            Ok(())
        },
    )
}

impl Sets {
    fn key(&self, name: &str) -> String {
        if self.keeps_case { cards::name(name) } else { cards::name(name).to_uppercase() }
    }

    pub fn entry(&mut self, name: &str) -> &mut Set {
        let (key, name) = (self.key(name), cards::name(name));
        let place = *self.places.entry(key).or_insert_with(|| {
            self.all.push(Set { name, ..Set::default() });
            self.all.len() - 1
        });
        &mut self.all[place]
    }

    pub fn place(&self, name: &str) -> Option<usize> {
        self.places.get(&self.key(name)).copied()
    }

    /// What a word stands for: a number or a set, either of which may follow the name of an instance.
    pub fn members(
        &self,
        word: &str,
        line: Line,
        room: &mut usize,
    ) -> Result<(Vec<u64>, Option<usize>)> {
        let last = word.rsplit('.').next().unwrap_or_default();
        if let (Ok(tag), true) = (last.parse(), last == word || self.place(word).is_none()) {
            return Ok((vec![tag], None));
        }
        let Some(place) = self.place(word).or(self.place(last)) else {
            return line.fault(format!("there is no set `{}`", cards::name(word)));
        };
        spend(room, self.all[place].tags.len() as u64, line)?;
        Ok((self.all[place].tags.clone(), Some(place)))
    }

    pub fn read<'a>(
        &mut self,
        card: &Card,
        data: impl Iterator<Item = Line<'a>>,
        room: &mut usize,
    ) -> Result<()> {
        let (name, mut tags) = (card.set_name()?, Vec::new());
        // meshio writes this one, whose members are no elements.
        for line in data.filter(|_| name != "gmsh:bounding_entities") {
            if card.get("GENERATE").is_none() {
                // Gmsh lists a node that it did not save as −1.
                for word in line.words().filter(|word| !["", "-1"].contains(word)) {
                    tags.extend(self.members(word, line, room)?.0);
                }
                continue;
            }
            let numbers = line
                .words()
                .map(|word| line.parse(word, "a whole number"))
                .collect::<Result<Vec<u64>>>()?;
            let (first, last, step) = match numbers[..] {
                [first, last] if first <= last => (first, last, 1),
                [first, last, step @ 1..=0xffff_ffff] if first <= last => (first, last, step),
                _ => return line.fault("expected the first number, the last and a step"),
            };
            spend(room, (last - first) / step, line)?;
            tags.extend((first..=last).step_by(step as usize));
        }
        let set = self.entry(&name);
        set.add(&tags);
        set.is_listed = true;
        Ok(())
    }
}
