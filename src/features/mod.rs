//! Features of formulas that are too small for the mesh: patches, spots, thin layers and their edges.
//!
//! The points of a plain rule hit or miss them. So each formula is taken apart into [`contours`], the cells
//! near those are found on a lattice ([`zone`]), and [`splitting`] divides a simplex there into pieces that a plain
//! rule does integrate. A formula that the mesh resolves has no features, and costs nothing after the start.

mod contours;
mod piece;
mod splitting;
mod zone;

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use fixedbitset::FixedBitSet;
use nalgebra::Vector3;

use crate::formula::Expr;
use crate::mesh::Mesh;
use contours::{Extent, Factor};
pub use splitting::{FineRule, halved_rule};
use splitting::{Shape, Splitter};
use zone::Zone;

/// The zones of this many times are kept, which is more than a slab has.
const KEPT_ZONES: usize = 16;
/// Rules are forgotten once they have this many points in all, which take 80 MB.
const KEPT_POINTS: usize = 2_000_000;

/// Those of some formulas that are integrated together.
pub struct Features {
    mesh: Arc<Mesh>,
    /// That of the elements, whose rule is exact to twice this.
    degree: usize,
    extent: Extent,
    factors: Vec<Factor>,
    /// The cells near the features that do not move.
    steady_cells: Option<Arc<FixedBitSet>>,
    /// The cells near any, at recent times.
    cells_by_time: Mutex<Vec<(f64, Option<Arc<FixedBitSet>>)>>,
    rules: Mutex<KeptRules>,
    misses: Misses,
}

/// Newton's method asks for the same simplices many times. Each is known by the bits of its time and its nodes.
#[derive(Default)]
struct KeptRules {
    by_simplex: HashMap<Vec<u64>, Arc<FineRule>>,
    points: usize,
}

/// A formula that varies too finely even for the splitting.
#[derive(Clone, PartialEq, PartialOrd)]
pub struct Miss {
    pub label: String,
    /// There is none if it does so all over.
    pub place: Option<[f64; 3]>,
}

/// Keeps one miss until it is reported. Clones share it.
#[derive(Clone, Default)]
pub struct Misses(Arc<Mutex<Option<Miss>>>);

impl Misses {
    /// The least is kept, so that the threads' order does not show.
    fn note(&self, label: &str, place: Option<[f64; 3]>) {
        let (miss, mut kept) = (Miss { label: label.to_owned(), place }, locked(&self.0));
        if kept.as_ref().is_none_or(|kept| miss < *kept) {
            *kept = Some(miss);
        }
    }

    pub fn take(&self) -> Option<Miss> {
        locked(&self.0).take()
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Features {
    /// Those of labelled formulas, from t = 0 to `end`. `None` if the mesh resolves them all, on every rank alike.
    pub fn find<'a>(
        formulas: impl IntoIterator<Item = (&'a str, &'a Expr)>,
        (mesh, degree): (&Arc<Mesh>, usize),
        end: f64,
        misses: &Misses,
    ) -> Option<Self> {
        let extent =
            Extent { corners: mesh.whole.bounds, end, reach: mesh.whole.longest_edge / degree as f64 };
        let (mut factors, mut seen) = (Vec::new(), HashSet::new());
        for (label, formula) in formulas {
            for (part, profiles) in formula.profiles_by_part() {
                if !profiles.is_empty() && seen.insert(part.fingerprint()) {
                    factors.push(Factor::new(label, &part, profiles, extent, misses));
                }
            }
        }
        let mut zone = Zone::new(mesh, extent);
        factors.retain(|factor| match factor.moves {
            true => zone.may_ever_hold(factor),
            false => zone.add(factor, 0.0),
        });
        (!factors.is_empty()).then(|| Self {
            steady_cells: zone.cells().map(Arc::new),
            mesh: mesh.clone(),
            degree,
            extent,
            factors,
            cells_by_time: Mutex::default(),
            rules: Mutex::default(),
            misses: misses.clone(),
        })
    }

    pub fn is_steady(&self) -> bool {
        self.factors.iter().all(|factor| !factor.moves)
    }

    /// `None` if there are none at that time.
    pub fn at(&self, time: f64) -> Option<Closeup<'_>> {
        if self.is_steady() {
            return Some(Closeup {
                features: self,
                time: 0.0,
                is_trial: false,
                cells: self.steady_cells.clone()?,
            });
        }
        let mut kept = locked(&self.cells_by_time);
        let cells = kept.iter().find(|(then, _)| *then == time).map(|(_, cells)| cells.clone());
        let cells = cells.unwrap_or_else(|| {
            let cells = self.cells_at(time);
            kept.insert(0, (time, cells.clone()));
            kept.truncate(KEPT_ZONES);
            cells
        });
        Some(Closeup { features: self, time, is_trial: false, cells: cells? })
    }

    fn cells_at(&self, time: f64) -> Option<Arc<FixedBitSet>> {
        let mut zone = Zone::new(&self.mesh, self.extent);
        for factor in self.factors.iter().filter(|factor| factor.moves) {
            zone.add(factor, time);
        }
        let Some(mut cells) = zone.cells() else { return self.steady_cells.clone() };
        self.steady_cells.iter().for_each(|steady| cells.union_with(steady));
        Some(Arc::new(cells))
    }
}

/// The features at one time.
pub struct Closeup<'a> {
    features: &'a Features,
    time: f64,
    /// It may be asked about places that the run never integrates over, so a miss does not count.
    pub is_trial: bool,
    cells: Arc<FixedBitSet>,
}

impl Closeup<'_> {
    /// Whether a feature may lie in a cell, or close to it.
    #[inline]
    pub fn has(&self, cell: u32) -> bool {
        self.cells.contains(cell as usize)
    }

    /// The cells that it [has](Self::has), in rising order.
    pub fn cells(&self) -> impl Iterator<Item = u32> {
        self.cells.ones().map(|cell| cell as u32)
    }

    /// The rule for a simplex with this many corners, or `None` if the plain one will do. A flat one has just its
    /// corners as `nodes`, and a bent one those of the level set's degree.
    pub fn rule(&self, corners: usize, nodes: &[Vector3<f64>]) -> Option<Arc<FineRule>> {
        let Features { mesh, degree, factors, rules, misses, .. } = self.features;
        let key: Vec<u64> =
            nodes.iter().flatten().chain([&self.time]).map(|number| number.to_bits()).collect();
        if let Some(rule) = locked(rules).by_simplex.get(&key) {
            return Some(rule.clone());
        }
        let mut splitter = Splitter::new(Shape::new(corners, nodes, mesh.degree), *degree, self.time);
        let missed: Vec<_> =
            factors.iter().filter_map(|factor| Some((factor, splitter.resolve(factor).err()?))).collect();
        let rule = splitter.into_rule().map(Arc::new);
        if self.is_trial && !missed.is_empty() {
            return rule;
        }
        missed.into_iter().for_each(|(factor, place)| misses.note(&factor.label, Some(place)));
        let (rule, mut kept) = (rule?, locked(rules));
        if kept.points > KEPT_POINTS {
            *kept = KeptRules::default();
        }
        kept.points += rule.len();
        kept.by_simplex.insert(key, rule.clone());
        Some(rule)
    }

    /// Among some points, those at which each factor of the formulas is least and greatest.
    pub fn extremes_among(&self, points: &[[f64; 3]]) -> Vec<[f64; 3]> {
        let mut values = vec![0.0; points.len()];
        let extremes = |factor: &Factor| {
            factor.value.evaluate(self.time, points, &[], &mut values);
            let finite = values.iter().zip(points).filter(|(value, _)| value.is_finite());
            let by_value = |a: &(&f64, _), b: &(&f64, _)| a.0.total_cmp(b.0);
            [finite.clone().min_by(by_value), finite.max_by(by_value)]
                .map(|found| found.map(|(_, &point)| point))
        };
        self.features.factors.iter().flat_map(extremes).flatten().collect()
    }
}
