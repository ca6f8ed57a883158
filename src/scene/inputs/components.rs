//! A velocity's components and their units. They may be one array each, and a third may be there in 2D.

use super::Inputs;
use super::dataset::{Quantity, Reading};
use super::stored::Stored;
use crate::error::{Error, Result};
use crate::formats::Array;
use crate::formats::cf::{Dimension, are_same_units, length_in};
use crate::scene::Range;
use crate::scene::data::DataField;
use crate::scene::node::{Field, Kind, Node};

/// The text that names a dataset in a file, or an array if there is no file. Either may be a list.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    file: Option<&'a Node>,
    pub named: &'a Node,
}

enum Component {
    Constant(f64),
    Read { name: String, units: String, field: DataField },
}

impl<'a> Part<'a> {
    pub fn of([file, dataset, array]: [Field<'a>; 3]) -> Result<Self> {
        let Some(named) = array.optional() else {
            return Ok(Self { file: Some(file.required()?), named: dataset.required()? });
        };
        super::stored::check_array_is_alone([file, dataset])?;
        Ok(Self { file: None, named })
    }

    /// One part for each component, if the file or the name is a list.
    pub fn components(self, quantity: Quantity, dimension: usize) -> Result<Option<Vec<Self>>> {
        let lists: Vec<(&Node, &[Node])> = self
            .file
            .into_iter()
            .chain([self.named])
            .filter_map(|node| Some((node, node.list().ok()?)))
            .collect();
        let Some(&(first, items)) = lists.first() else { return Ok(None) };
        if quantity != Quantity::Velocity {
            return Err(first
                .expected("text in quotes")
                .with_help("only a velocity has a list, of its components"));
        }
        let count = items.len().clamp(dimension, 3);
        if let Some((list, items)) = lists.iter().find(|(_, items)| items.len() != count) {
            return Err(
                list.error(format!("expected {count} entries, one per component, not {}", items.len()))
            );
        }
        let item = |node: &'a Node, index: usize| node.list().map_or(node, |items| &items[index]);
        let part =
            |index| Self { file: self.file.map(|file| item(file, index)), named: item(self.named, index) };
        Ok(Some((0..count).map(part).collect()))
    }
}

impl Component {
    fn value(&self, index: usize) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Read { field, .. } => field.values[index],
        }
    }
}

impl Inputs<'_> {
    pub(super) fn find(&mut self, Part { file, named }: Part) -> Result<Stored> {
        let Some(file) = file else { return self.given_array(named) };
        let file = self.open(file)?;
        let dataset = file.dataset(&named.text()?.value).map_err(|error| named.blame(error))?;
        Ok(Stored::InFile(file, dataset))
    }

    /// The velocity that has these components.
    pub(super) fn joined(&mut self, parts: &[Part], reading: Reading) -> Result<DataField> {
        let mut components: Vec<Component> = Vec::new();
        for &part in parts {
            let component = self.component(part, reading)?;
            for earlier in &components {
                self.check_alike(earlier, &component).map_err(|error| part.named.blame(error))?;
            }
            components.push(component);
        }
        let count = components.iter().find_map(|component| match component {
            Component::Read { field, .. } => Some(field.values.len()),
            Component::Constant(_) => None,
        });
        let count =
            count.ok_or_else(|| parts[0].named.expected("the name of an array, for some component"))?;
        let dimension = self.mesh.dimension();
        if components.get(dimension).is_some_and(|third| (0..count).any(|index| third.value(index) != 0.0)) {
            let error = parts[dimension].named.error("the z component is not zero, but the scene is 2D");
            return Err(error.with_help("name the x and y components alone"));
        }

        self.admit("the velocity", (dimension * count) as f64)
            .map_err(|error| parts[0].named.blame(error))?;
        let mut values = Vec::with_capacity(dimension * count);
        for index in 0..count {
            values.extend(components[..dimension].iter().map(|component| component.value(index)));
        }
        let field = components.into_iter().find_map(|component| match component {
            Component::Read { field, .. } => Some(field),
            Component::Constant(_) => None,
        });
        Ok(DataField { components: dimension, values, ..field.expect("one component is an array") })
    }

    /// Warns if a velocity is in another unit of length than the coordinates that place it.
    pub(super) fn check_unit_of_length(&mut self, stored: &Stored) {
        let attributes = stored.storage().attributes;
        let Some(length) = length_in(attributes.units()) else { return };
        for Dimension { name, letter, coordinate } in stored.dimensions() {
            let units = coordinate.as_ref().map_or("", |coordinate| coordinate.attributes.units());
            if matches!(letter, Some('x' | 'y')) && !are_same_units(length, units) {
                return self.warn_once(format!(
                    "`{}` is in `{}` and its axis `{name}` in `{units}`, but lengths are not converted; \
                     give `min` and `max` in {length}",
                    stored.name(),
                    attributes.units()
                ));
            }
        }
    }

    fn component(&mut self, part: Part, reading: Reading) -> Result<Component> {
        if let Kind::Number(_) = part.named.kind {
            return self.names.constant(part.named, "a component", Range::Any).map(Component::Constant);
        }
        let stored = self.find(part)?;
        let field = self.field(&stored, part.named, reading, None)?;
        let units = stored.storage().attributes.units().to_owned();
        Ok(Component::Read { name: stored.name().to_owned(), units, field })
    }

    fn check_alike(&mut self, first: &Component, second: &Component) -> Result<()> {
        let (
            Component::Read { name, units, field },
            Component::Read { name: other_name, units: other_units, field: other },
        ) = (first, second)
        else {
            return Ok(());
        };
        if field.times != other.times {
            let error = Error::input(format!("`{other_name}` is not at the same times as `{name}`"));
            return Err(error.with_help("interpolate the components to the same times"));
        }
        if field.layout != other.layout {
            let error = Error::input(format!("`{other_name}` is not on the same grid as `{name}`"));
            return Err(
                error.with_help("if the components are staggered, interpolate them to the same nodes")
            );
        }
        if !are_same_units(units, other_units) {
            self.warn_once(format!(
                "`{name}` is in `{units}` and `{other_name}` in `{other_units}`, but velocities are not converted; give them the same unit"
            ));
        }
        Ok(())
    }
}

/// Makes vectors in the plane out of vectors with three components.
pub fn drop_zero_z(array: &mut Array, name: &str) -> Result<()> {
    if let Some(index) = (2..array.values.len()).step_by(3).find(|&index| array.values[index] != 0.0) {
        let error = Error::input(format!(
            "`{name}{}` is {}, but the scene is 2D",
            array.index(index),
            array.values[index]
        ));
        return Err(error.with_help("save the x and y components alone"));
    }
    let mut is_kept = [true, true, false].into_iter().cycle();
    array.values.retain(|_| is_kept.next() == Some(true));
    array.values.shrink_to_fit();
    Ok(())
}
