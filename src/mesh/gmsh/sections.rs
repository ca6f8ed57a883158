//! The layout of the sections, as in the chapter "Gmsh file formats" of Gmsh's manual.
//!
//! Nothing is reserved on the word of a count: memory grows only with what has been read.

use super::contents::{Contents, Element, Node};
use super::cursor::{Cursor, Encoding};
use super::shapes::Shape;
use super::{Parsed, Problem};

/// The most physical groups that one curve or surface may be in. Each holds a copy of its facets.
const MAX_GROUPS_PER_ENTITY: usize = 1000;

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four,
}

pub(super) fn is_binary(bytes: &[u8]) -> bool {
    let mut cursor = Cursor::new(bytes);
    // A binary file of a version that we refuse still has to be told from one that is no mesh at all.
    find_format(&mut cursor).is_ok() && cursor.float().is_ok() && matches!(cursor.int(), Ok(1))
}

pub(super) fn has_format(bytes: &[u8]) -> bool {
    find_format(&mut Cursor::new(bytes)).is_ok()
}

/// With each view that Gmsh appends to a file, it writes the format and the mesh again.
pub(super) fn read(mut cursor: Cursor) -> Parsed<Contents> {
    find_format(&mut cursor)?;
    let (first, mut next_format) = up_to_next_format(&mut cursor)?;
    while let Some(offset) = next_format {
        let appended;
        (appended, next_format) = up_to_next_format(&mut cursor)?;
        if !first.has_nodes_of(&appended) {
            return Err(Problem::at(offset, "a second mesh begins here, which differs from the first")
                .with_help("save the one that you mean in a file of its own"));
        }
    }
    Ok(first)
}

/// Reads on from the opening of a `$MeshFormat`, and says where the next one opens.
fn up_to_next_format(cursor: &mut Cursor) -> Parsed<(Contents, Option<usize>)> {
    let version = format(cursor)?;
    let mut contents = Contents::default();
    while let Some(section) = cursor.open_section()? {
        match (section, version) {
            (b"MeshFormat", _) => return Ok((contents, Some(cursor.mark))),
            (b"PhysicalNames", _) => physical_names(cursor, &mut contents)?,
            (b"Nodes", Version::Two) => node_list(cursor, false, &mut contents)?,
            (b"ParametricNodes", Version::Two) => node_list(cursor, true, &mut contents)?,
            (b"Elements", Version::Two) => element_list(cursor, &mut contents)?,
            (b"Entities", Version::Four) => entities(cursor, &mut contents)?,
            (b"Nodes", Version::Four) => node_blocks(cursor, &mut contents)?,
            (b"Elements", Version::Four) => element_blocks(cursor, &mut contents)?,
            (b"Periodic", _) => periodic_links(cursor, version, &mut contents)?,
            (b"PartitionedEntities", Version::Four) => partitioned_entities(cursor, &mut contents)?,
            _ => {
                cursor.skip_section()?;
                continue;
            }
        }
        cursor.close_section()?;
    }
    Ok((contents, None))
}

fn find_format(cursor: &mut Cursor) -> Parsed<()> {
    loop {
        match cursor.open_section()? {
            Some(b"MeshFormat") => return Ok(()),
            Some(b"NOD") => return Err(cursor.problem("version 1 of the Gmsh format is not supported")),
            Some(_) => cursor.skip_section()?,
            None => return Err(Problem::at(0, "this is not a Gmsh mesh: it has no `$MeshFormat`")),
        }
    }
}

/// Reads the body of `$MeshFormat`, and sets the cursor's encoding by it.
fn format(cursor: &mut Cursor) -> Parsed<Version> {
    cursor.encoding = Encoding::Text;
    let version = match cursor.float()? {
        2.0..=2.2 => Version::Two,
        4.1 => Version::Four,
        other => return Err(cursor.problem(format!("version {other} of the Gmsh format is not supported"))),
    };
    let (file_type, data_size) = (cursor.int()?, cursor.int()?);
    if file_type != 0 {
        let wide = match (file_type, version, data_size) {
            (1, Version::Four, 8) => true,
            (1, Version::Four, 4) | (1, Version::Two, 8) => false,
            _ => {
                return Err(
                    cursor.problem(format!("unknown file type {file_type} with data size {data_size}"))
                );
            }
        };
        cursor.rest_of_line();
        cursor.encoding = Encoding::Binary { big_endian: false, wide };
        // The number 1 follows, to show the byte order.
        match cursor.int()? {
            1 => {}
            0x0100_0000 => cursor.encoding = Encoding::Binary { big_endian: true, wide },
            _ => return Err(cursor.problem("the binary header is damaged")),
        }
    }
    cursor.close_section()?;
    Ok(version)
}

fn physical_names(cursor: &mut Cursor, contents: &mut Contents) -> Parsed<()> {
    for _ in 0..cursor.count_line()? {
        let dimension = cursor.text("a dimension")?;
        let group = cursor.text("the number of a physical group")?;
        let line = crate::text::decode(cursor.rest_of_line())
            .map_err(|_| cursor.problem("this name is not text"))?;
        let name = line.trim().trim_matches('"');
        if !name.is_empty() {
            contents.group_to_name.insert((dimension, group), name.to_owned());
        }
    }
    Ok(())
}

/// Each link joins two entities. It has an affine map, which the pairs of nodes make needless, and then those pairs.
fn periodic_links(cursor: &mut Cursor, version: Version, contents: &mut Contents) -> Parsed<()> {
    let encoding = cursor.encoding;
    if matches!(version, Version::Two) {
        cursor.encoding = Encoding::Text;
    }
    for _ in 0..cursor.count()? {
        cursor.skip(3, Cursor::int)?;
        let pairs = match version {
            Version::Four => {
                let entries = cursor.count()?;
                cursor.skip(entries, Cursor::float)?;
                cursor.count()?
            }
            Version::Two => match cursor.text::<String>("a count")?.as_str() {
                "Affine" => cursor.skip(16, Cursor::float).and_then(|()| cursor.count())?,
                count => count.parse().map_err(|_| cursor.problem("expected a count"))?,
            },
        };
        for _ in 0..pairs {
            contents.twins.push([cursor.size()?, cursor.size()?]);
        }
    }
    cursor.encoding = encoding;
    Ok(())
}

fn node_list(cursor: &mut Cursor, parametric: bool, contents: &mut Contents) -> Parsed<()> {
    for _ in 0..cursor.count_line()? {
        let tag = cursor.size()?;
        contents.nodes.push(node(cursor, tag)?);
        if parametric {
            let (dimension, _entity) = (dimension(cursor)?, cursor.int()?);
            cursor.skip(if dimension == 3 { 0 } else { dimension }, Cursor::float)?;
        }
    }
    Ok(())
}

fn element_list(cursor: &mut Cursor, contents: &mut Contents) -> Parsed<()> {
    let mut remaining = cursor.count_line()?;
    while remaining > 0 {
        // A binary file gives the type once for a run of elements, before their tags.
        let text_tag = if cursor.encoding == Encoding::Text { Some(cursor.size()?) } else { None };
        let kind @ (shape, _) = element_type(cursor)?;
        let run = if text_tag.is_some() { 1 } else { cursor.count()? };
        remaining =
            remaining.checked_sub(run).ok_or_else(|| cursor.problem("more elements than announced"))?;
        let labels = cursor.count()?;
        for _ in 0..run {
            let tag = text_tag.map_or_else(|| cursor.size(), Ok)?;
            // The first label is the physical group, or 0 for none. It stands in for the entity.
            let group = if labels > 0 { cursor.int()? } else { 0 };
            for label in 1..labels {
                // The entity is followed by a count of partitions, and the element's own.
                let value = cursor.int()?;
                contents.partitions[shape.dimension()].extend((label == 3).then_some(value));
            }
            if group != 0 {
                contents
                    .entity_to_groups
                    .entry((shape.dimension(), group))
                    .or_insert_with(|| vec![group.unsigned_abs()]);
            }
            element(cursor, kind, (tag, group), contents)?;
        }
    }
    Ok(())
}

fn entities(cursor: &mut Cursor, contents: &mut Contents) -> Parsed<()> {
    for dimension in entity_dimensions(cursor)? {
        let entity = cursor.int()?;
        contents.entity_to_groups.insert((dimension, entity), groups_of_entity(cursor, dimension, entity)?);
    }
    Ok(())
}

/// Each is a partition's piece of an entity, or lies between such pieces.
fn partitioned_entities(cursor: &mut Cursor, contents: &mut Contents) -> Parsed<()> {
    let (_partitions, ghosts) = (cursor.count()?, cursor.count()?);
    cursor.skip(2 * ghosts, Cursor::int)?;
    for own in entity_dimensions(cursor)? {
        let (entity, of_parent, _parent) = (cursor.int()?, dimension(cursor)?, cursor.int()?);
        let partitions: Vec<i32> = (0..cursor.count()?).map(|_| cursor.int()).collect::<Parsed<_>>()?;
        let groups = groups_of_entity(cursor, own, entity)?;
        // What lies between partitions has the groups of its parent, which are of another dimension.
        if of_parent == own {
            contents.entity_to_groups.insert((own, entity), groups);
            contents.entity_to_partition.extend(partitions.first().map(|&first| ((own, entity), first)));
        }
    }
    Ok(())
}

/// Reads how many entities there are of each dimension, and gives the dimension of each in turn.
fn entity_dimensions(cursor: &mut Cursor) -> Parsed<impl Iterator<Item = usize> + use<>> {
    let counts = [cursor.count()?, cursor.count()?, cursor.count()?, cursor.count()?];
    Ok(counts.into_iter().enumerate().flat_map(|(dimension, count)| std::iter::repeat_n(dimension, count)))
}

/// Reads the rest of an entity, and gives its physical groups.
fn groups_of_entity(cursor: &mut Cursor, dimension: usize, entity: i32) -> Parsed<Vec<u32>> {
    // A position or a bounding box.
    cursor.skip(if dimension == 0 { 3 } else { 6 }, Cursor::float)?;
    let group_count = cursor.count()?;
    if group_count > MAX_GROUPS_PER_ENTITY {
        return Err(cursor
            .problem(format!("entity {entity} is in more than {MAX_GROUPS_PER_ENTITY} physical groups")));
    }
    // The sign gives an orientation.
    let groups = (0..group_count).map(|_| cursor.int().map(i32::unsigned_abs)).collect::<Parsed<_>>()?;
    let bounding_entities = if dimension == 0 { 0 } else { cursor.count()? };
    cursor.skip(bounding_entities, Cursor::int)?;
    Ok(groups)
}

fn node_blocks(cursor: &mut Cursor, contents: &mut Contents) -> Parsed<()> {
    for _ in 0..block_count(cursor)? {
        let (dimension, _entity, parametric) = (dimension(cursor)?, cursor.int()?, cursor.int()? != 0);
        let tags: Vec<u64> = (0..cursor.count()?).map(|_| cursor.size()).collect::<Parsed<_>>()?;
        for tag in tags {
            contents.nodes.push(node(cursor, tag)?);
            cursor.skip(if parametric { dimension } else { 0 }, Cursor::float)?;
        }
    }
    Ok(())
}

fn element_blocks(cursor: &mut Cursor, contents: &mut Contents) -> Parsed<()> {
    for _ in 0..block_count(cursor)? {
        let (_dimension, entity, kind) = (cursor.int()?, cursor.int()?, element_type(cursor)?);
        let dimension = kind.0.dimension();
        contents.partitions[dimension].extend(contents.entity_to_partition.get(&(dimension, entity)));
        for _ in 0..cursor.count()? {
            let tag = cursor.size()?;
            element(cursor, kind, (tag, entity), contents)?;
        }
    }
    Ok(())
}

/// Reads the numbers of blocks and of entries, and the range of tags.
fn block_count(cursor: &mut Cursor) -> Parsed<usize> {
    let (blocks, _entries) = (cursor.count()?, cursor.count()?);
    cursor.skip(2, Cursor::size)?;
    Ok(blocks)
}

fn dimension(cursor: &mut Cursor) -> Parsed<usize> {
    match cursor.int()? {
        dimension @ 0..=3 => Ok(dimension as usize),
        other => Err(cursor.problem(format!("expected a dimension from 0 to 3, found {other}"))),
    }
}

fn node(cursor: &mut Cursor, tag: u64) -> Parsed<Node> {
    let point = [cursor.float()?, cursor.float()?, cursor.float()?];
    if !point.iter().all(|coordinate| coordinate.is_finite()) {
        return Err(cursor.problem(format!("node {tag} is at {point:?}, which is not finite")));
    }
    Ok(Node { tag, offset: cursor.mark, point })
}

fn element(
    cursor: &mut Cursor,
    (shape, nodes): (Shape, usize),
    (tag, entity): (u64, i32),
    contents: &mut Contents,
) -> Parsed<()> {
    let first_corner = contents.corner_tags.len();
    contents.elements[shape.dimension()].push(Element {
        tag,
        offset: cursor.mark,
        entity,
        shape,
        first_corner,
    });
    for _ in 0..shape.corners() {
        contents.corner_tags.push(cursor.size()?);
    }
    contents.is_of_high_order |= nodes > shape.corners();
    cursor.skip(nodes - shape.corners(), Cursor::size)
}

/// Its shape, and its count of nodes.
fn element_type(cursor: &mut Cursor) -> Parsed<(Shape, usize)> {
    let number = cursor.int()?;
    Shape::of_type(number).ok_or_else(|| {
        let help = "export it with `Mesh.ElementOrder = 1;`, or run gmsh with `-order 1`";
        cursor
            .problem(format!("the mesh has elements of type {number}, which cannot be read"))
            .with_help(help)
    })
}
