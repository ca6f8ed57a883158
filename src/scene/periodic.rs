//! Periodic meshes, and what they ask of the rest of a scene.

use std::collections::HashSet;
use std::sync::Arc;

use nalgebra::Vector3;

use super::node::Field;
use super::{Formula, LevelSetSource, MeshSource, Scene, Velocity};
use crate::error::{Error, Result};
use crate::fields::{Images, velocity_jump};
use crate::formula::{Expr, Tape, Var};
use crate::geometry::describe;
use crate::mesh::{BoxMesh, Periods, RawMesh};
use crate::text::number;

/// Formulas are compared across the seams at this many times and, on a box, at this many places along each axis.
const TIMES: usize = 7;
const PLACES: usize = 11;
/// Values that differ by less than this share of the largest are the same.
const ROUNDING: f64 = 1e-6;
/// A drop is looked for this many periods away from the mesh, at this many times.
const REACH: i32 = 16;
const SEARCHED_TIMES: usize = 256;

const BOOLEANS: [(&str, bool); 2] = [("true", true), ("false", false)];

pub fn read_axes(field: Field, cells: &[f64]) -> Result<[bool; 3]> {
    let (mut axes, Some(node)) = ([false; 3], field.optional()) else { return Ok([false; 3]) };
    let form = "write `periodic: [true, false]`, with an entry for each axis";
    let items = node.list().map_err(|error| error.with_help(form))?;
    if items.len() != cells.len() {
        return Err(node
            .error(format!("the box has {} axes, not {}", cells.len(), items.len()))
            .with_help(form));
    }
    for ((axis, item), &count) in axes.iter_mut().zip(items).zip(cells) {
        *axis = item.variant(&["true", "false"])? == "true";
        if *axis && count < 3.0 {
            return Err(item.error("a periodic axis needs three cells or more"));
        }
    }
    Ok(axes)
}

/// A file's periodic sides are joined unless the scene says not to. Those that are turned copies cannot be.
pub fn choose_twins(raw: &mut RawMesh, field: Field) -> Result<()> {
    let (wanted, can_join) = (field.choice(&BOOLEANS)?, !raw.twins.is_empty() && Periods::of(raw).is_some());
    if wanted == Some(true) && !can_join {
        let error =
            field.required()?.error("the mesh has no periodic sides that are translations of each other");
        return Err(
            error.with_help("in Gmsh, join them as in `Periodic Curve {2} = {4} Translate {1, 0, 0};`")
        );
    }
    if wanted == Some(false) || !can_join {
        raw.twins.clear();
    }
    Ok(())
}

impl MeshSource {
    pub(crate) fn periods(&self) -> Periods {
        match self {
            Self::Box(mesh) => mesh.periods(),
            Self::File { mesh, .. } => Periods::of(mesh).unwrap_or_default(),
        }
    }
}

/// Places on periodic sides, each with its twin.
struct Seams {
    periods: Periods,
    sides: [Vec<[f64; 3]>; 2],
}

impl Seams {
    fn of(mesh: &MeshSource) -> Option<Self> {
        let of_raw = |raw: &RawMesh| {
            let sides =
                [0, 1].map(|side| raw.twins.iter().map(|pair| raw.points[pair[side] as usize]).collect());
            Some(Self { periods: Periods::of(raw).filter(|periods| !periods.is_empty())?, sides })
        };
        match mesh {
            MeshSource::File { mesh, .. } => of_raw(mesh),
            MeshSource::Box(BoxMesh { min, max, cells, periodic }) => {
                let cells = cells.map(|count| if count > 0 { PLACES } else { 0 });
                of_raw(&BoxMesh { min: *min, max: *max, cells, periodic: *periodic }.raw())
            }
        }
    }

    fn values(&self, expr: &Expr, time: f64) -> [Vec<f64>; 2] {
        let tape = Tape::new(std::slice::from_ref(expr));
        self.sides.each_ref().map(|points| {
            let mut values = vec![0.0; points.len()];
            tape.evaluate(time, points, &[], &mut values);
            values
        })
    }

    /// A place and time at which a formula differs across a seam by more than rounding, relative to `scale` or itself.
    fn mismatch(&self, expr: &Expr, end: f64, scale: f64) -> Option<([f64; 3], f64)> {
        (0..TIMES).map(|index| end * (index as f64 / (TIMES - 1) as f64).sqrt()).find_map(|time| {
            let [own, twins] = self.values(expr, time);
            let largest = own.iter().chain(&twins).fold(scale, |largest, value| largest.max(value.abs()));
            let place =
                own.iter().zip(&twins).position(|(own, twin)| (own - twin).abs() > ROUNDING * largest)?;
            Some((self.sides[0][place], time))
        })
    }
}

impl Scene {
    /// Makes the level set periodic, and refuses what cannot be.
    pub(super) fn check_seams(&mut self) -> Result<()> {
        let Some(seams) = Seams::of(&self.mesh) else { return Ok(()) };
        let (min, max) = self.mesh.bounds();
        if self.space.is_axisymmetric
            && seams.periods.vectors().any(|period| period.x.abs() > ROUNDING * period.norm())
        {
            return Err(Error::input("an axisymmetric scene cannot be periodic in x, which is the radius")
                .with_help("make it periodic in y alone"));
        }
        self.check_velocity_at_seams()?;
        let end = self.time.end;
        if let LevelSetSource::Formula(level_set) = &mut self.interface.level_set
            && seams.mismatch(&level_set.expr, end, 0.0).is_some()
        {
            level_set.expr = with_images(level_set, &seams, [min, max], end)?;
        }
        self.warn_of_data_at_seams();
        Ok(())
    }

    fn warn_of_data_at_seams(&mut self) {
        let shown = |(place, time): (Vector3<f64>, f64)| {
            format!("{}, t = {}", describe(place.into(), self.dimension), number(time))
        };
        if let LevelSetSource::Data(field) = &self.interface.level_set
            && let Some(tear) = Images::of(field, &self.mesh).and_then(|images| images.tear)
        {
            self.remarks.warnings.push(format!(
                "the level set's data are inside on one periodic side and outside on the other, as at {}, so the body \
                 is cut off there; let it come back in through the other side, or give all of it on a grid that \
                 reaches beyond the mesh",
                shown(tear)
            ));
        }
        if let Velocity::Data(field) = &self.velocity
            && let Some(jump) = velocity_jump(field, &self.mesh)
        {
            self.remarks.warnings.push(format!(
                "the velocity's data differ between periodic sides, as at {}; give them the mesh's period, or leave \
                 those sides apart",
                shown(jump)
            ));
        }
    }

    pub(super) fn check_velocity_at_seams(&self) -> Result<()> {
        let Some(seams) = Seams::of(&self.mesh) else { return Ok(()) };
        let (min, max) = self.mesh.bounds();
        let least_speed = (Vector3::from(max) - Vector3::from(min)).norm() / self.time.end;
        let given = if let Velocity::Formulas(components) = &self.velocity { &components[..] } else { &[] };
        let initial = self.fluids.iter().flat_map(|fluids| &fluids.initial);
        for component in given.iter().chain(initial) {
            if let Some((place, time)) = seams.mismatch(&component.expr, self.time.end, least_speed) {
                let message = format!(
                    "{} differs between periodic sides, as at {}, t = {}",
                    component.label,
                    describe(place, self.dimension),
                    number(time)
                );
                return Err(component
                    .origin
                    .error(message)
                    .with_help("give it the mesh's period, or leave those sides apart"));
            }
        }
        Ok(())
    }

    /// A condition on a side says that it is a boundary. A file's sides then stay apart.
    pub(super) fn check_joined_sides(&mut self) -> Result<()> {
        let mut conditions = self.species.iter().flat_map(|species| &species.boundary);
        match &mut self.mesh {
            MeshSource::Box(BoxMesh { periodic, .. }) => {
                let is_joined = |name: &str| {
                    BoxMesh::SIDES
                        .iter()
                        .zip(*periodic)
                        .any(|(sides, is_periodic)| is_periodic && sides.contains(&name))
                };
                let Some((name, condition)) = conditions.find(|(name, _)| is_joined(name)) else {
                    return Ok(());
                };
                Err(condition
                    .datum()
                    .origin
                    .error(format!("the side `{name}` is periodic, so it can have no condition"))
                    .with_help("remove the condition, or leave that axis out of `periodic`"))
            }
            MeshSource::File { mesh, .. } => {
                let twins: HashSet<u32> = mesh.twins.as_flattened().iter().copied().collect();
                let is_on_seam =
                    |facet: &[u32; 3]| facet[..mesh.dimension].iter().all(|point| twins.contains(point));
                let is_joined = |name: &str| {
                    mesh.parts.iter().any(|(own, facets)| own == name && facets.iter().any(is_on_seam))
                };
                if conditions.any(|(name, _)| is_joined(name)) {
                    Arc::make_mut(mesh).twins.clear();
                }
                Ok(())
            }
        }
    }
}

/// The level set of a drop together with those of its periodic images that come near the mesh.
fn with_images(level_set: &Formula, seams: &Seams, [min, max]: [[f64; 3]; 2], end: f64) -> Result<Expr> {
    let tape = Tape::new(std::slice::from_ref(&level_set.expr));
    let far_away = |period: Vector3<f64>| {
        [-1.0, 1.0].map(|way| {
            <[f64; 3]>::from(
                (Vector3::from(min) + Vector3::from(max)) / 2.0 + period * way * f64::from(REACH + 1),
            )
        })
    };
    let far: Vec<[f64; 3]> = seams.periods.vectors().flat_map(far_away).collect();
    let mut far_levels = vec![0.0; far.len()];
    tape.evaluate(0.0, &far, &[], &mut far_levels);
    // The drop is whichever side does not reach far away.
    let sign = far_levels[0].signum();

    let counts = |shifts: Vec<(Vector3<f64>, i32)>, period: Vector3<f64>| {
        let each = |(shift, most): (Vector3<f64>, i32)| {
            (-REACH..=REACH).map(move |count| (shift + period * f64::from(count), most.max(count.abs())))
        };
        shifts.into_iter().flat_map(each).collect()
    };
    // Half the mesh around it, so that an image is there before the band reaches it.
    let margin = (Vector3::from(max) - Vector3::from(min)) / 2.0;
    let times = if level_set.expr.depends_on(Var::T) && end > 0.0 { SEARCHED_TIMES } else { 1 };
    let comes_near = |(shift, _): &(Vector3<f64>, i32)| {
        let (low, high) = (Vector3::from(min) + shift - margin, Vector3::from(max) + shift + margin);
        (0..=times).any(|index| {
            tape.bounds(end * index as f64 / times as f64, low.into(), high.into())
                .iter()
                .any(|level| sign * level <= 0.0)
        })
    };
    let images: Vec<_> = seams
        .periods
        .vectors()
        .fold(vec![(Vector3::zeros(), 0)], counts)
        .into_iter()
        .filter(comes_near)
        .collect();
    if images.iter().any(|&(_, most)| most == REACH) {
        let error = level_set.origin.error(format!(
            "the level set differs between periodic sides, and is no drop that stays within {REACH} periods"
        ));
        return Err(error.with_help("give it the mesh's period, with `sin` or `floor`"));
    }
    let shifted = |&(shift, _): &(Vector3<f64>, i32)| {
        Var::AXES.iter().zip(&shift).fold(level_set.expr.clone(), |expr, (&axis, &by)| {
            expr.substitute(axis, &(Expr::var(axis) + Expr::constant(by)))
        })
    };
    let nearer = |a: Expr, b: Expr| if sign > 0.0 { a.least(&b) } else { a.greatest(&b) };
    Ok(images.iter().map(shifted).reduce(nearer).unwrap_or_else(|| level_set.expr.clone()))
}
