//! Spawns the entities of each kind in order, and sees that they keep it.

use std::any::TypeId;
use std::collections::HashMap;

use bevy_ecs::archetype::{ArchetypeGeneration, Archetypes};
use bevy_ecs::bundle::NoBundleEffect;
use bevy_ecs::prelude::*;

use super::{CutStatus, Element, Face, GhostPenalty, LevelSet, Node, Position, QuadraturePoint};
use crate::error::{Error, Result};
use crate::mesh::Mesh;

/// More than tenside and any plugins have.
const MOST_RESOURCES: u32 = 256;

/// For each kind, a checksum of its entities in their order. A place for each entity to note its own would take 12 bytes.
#[derive(Resource, Default)]
pub(super) struct Order {
    checksums: HashMap<TypeId, u64>,
    checked: Option<ArchetypeGeneration>,
}

impl Order {
    fn of<Kind: Component>(&self) -> u64 {
        self.checksums.get(&TypeId::of::<Kind>()).copied().unwrap_or(0)
    }

    fn is_kept<Kind: Component>(&self, entities: Query<Entity, With<Kind>>) -> bool {
        let first_table = entities.contiguous_iter().into_iter().flatten().find(|table| !table.is_empty());
        first_table.unwrap_or_default().iter().copied().fold(0, extend) == self.of::<Kind>()
    }
}

fn extend(checksum: u64, entity: Entity) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    (checksum.rotate_left(5) ^ entity.to_bits()).wrapping_mul(ODD)
}

/// Adds entities after those of their kind that there are.
pub fn spawn<Kind: Component + Default, Rest: Bundle<Effect: NoBundleEffect>>(
    world: &mut World,
    components: impl Iterator<Item = Rest>,
) {
    // A resource is an entity too, and takes 4 bytes for each one with a lower index. So low ones are kept for those to come.
    let mut kept: Vec<Entity> = world.entity_allocator().alloc_many(MOST_RESOURCES).collect();
    let so_far = world.resource::<Order>().of::<Kind>();
    let checksum = world.spawn_batch(components.map(|rest| (Kind::default(), rest))).fold(so_far, extend);
    world.resource_mut::<Order>().checksums.insert(TypeId::of::<Kind>(), checksum);
    kept.sort_unstable_by_key(|entity| std::cmp::Reverse(entity.index_u32()));
    world.entity_allocator_mut().free_many(&kept);
}

pub(super) fn spawn_mesh(world: &mut World, mesh: &Mesh) {
    world.init_resource::<Order>();
    spawn::<Node, _>(world, mesh.node_positions().map(|place| (Position(place.into()), LevelSet::default())));
    spawn::<Element, _>(world, std::iter::repeat_n(CutStatus::default(), mesh.cell_count()));
    spawn::<Face, _>(world, std::iter::repeat_n(GhostPenalty::None, mesh.face_to_cells.len()));
}

/// Catches a plugin that has split or shuffled a table, before any system reads the wrong row.
pub(super) fn check_order(
    (nodes, elements): (Query<Entity, With<Node>>, Query<Entity, With<Element>>),
    (faces, points): (Query<Entity, With<Face>>, Query<Entity, With<QuadraturePoint>>),
    (archetypes, mut order): (&Archetypes, ResMut<Order>),
) -> Result<()> {
    let is_unchanged = order.checked.replace(archetypes.generation()) == Some(archetypes.generation());
    if is_unchanged
        || order.is_kept(nodes) && order.is_kept(elements) && order.is_kept(faces) && order.is_kept(points)
    {
        return Ok(());
    }
    Err(Error::run("a plugin added a component to only some nodes, elements, faces or quadrature points")
        .with_help(
            "give it to all of them with `app.register_required_components::<Element, Yours>()`, \
         or declare it with `#[component(storage = \"SparseSet\")]`",
        ))
}
