//! Random stiff networks, on coarse meshes and with long steps. None may be wrong, and none may stop.

mod ode;

use nalgebra::DVector;

use crate::support::*;
use ode::{Law, Reaction};

/// Slabs that are not shortened may each be off by 0.1 % of a species' peak, and there are at most 20 of them.
const ALLOWED: f64 = 0.02;
const NAMES: [&str; 6] = ["A", "B", "C", "E", "F", "G"];

/// SplitMix64.
struct Random(u64);

impl Random {
    fn share(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((z ^ (z >> 31)) >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn below(&mut self, count: usize) -> usize {
        (self.share() * count as f64) as usize
    }

    /// A number whose logarithm is uniform between these powers of ten.
    fn decades(&mut self, low: f64, high: f64) -> f64 {
        10_f64.powf(low + (high - low) * self.share())
    }

    fn rate(&mut self) -> f64 {
        self.decades(-3.0, 9.0)
    }

    fn distinct<const N: usize>(&mut self, count: usize) -> [usize; N] {
        let mut left: Vec<usize> = (0..count).collect();
        std::array::from_fn(|_| left.remove(self.below(left.len())))
    }
}

/// A scene whose solution stays uniform or becomes so, and the same kinetics as rate equations.
struct Case {
    scene: Scene,
    initial: Vec<f64>,
    /// Each one's changes are per unit of mass, and are divided by the measures of the species' regions.
    reactions: Vec<Reaction>,
    /// How many of the species, counted from the last, are on the surface and exchange with the bulk.
    adsorbed: usize,
    end: f64,
}

fn changes(count: usize, entries: &[(usize, f64)]) -> DVector<f64> {
    DVector::from_fn(count, |species, _| entries.iter().filter(|it| it.0 == species).map(|it| it.1).sum())
}

/// A reaction that makes no more molecules than it uses, so that nothing grows without bound.
fn random_reaction(random: &mut Random, count: usize) -> (String, Reaction) {
    let ([a, b, c], k) = (random.distinct(count), random.rate());
    let (back, half, power) =
        (random.rate(), random.decades(-3.0, 0.0), [0.5, 1.5, 2.0, 2.5, 4.0][random.below(5)]);
    let [first, second, third] = [a, b, c].map(|species| NAMES[species]);
    let hill = move |u: f64| u.powf(power) / (half.powf(power) + u.powf(power));
    let hill_text = |name: &str| format!("{name}^{power} / ({half:e}^{power} + {name}^{power})");
    let (convert, bind) = (vec![(a, -1.0), (b, 1.0)], vec![(a, -1.0), (b, -1.0), (c, 1.0)]);
    let (text, entries, rate): (String, _, Law) = match random.below(9) {
        0 => (format!(r#""{first} -> {second}", forward: {k:e}"#), convert, Box::new(move |u| k * u[a])),
        1 => (
            format!(r#""{first} <-> {second}", forward: {k:e}, backward: {back:e}"#),
            convert,
            Box::new(move |u| k * u[a] - back * u[b]),
        ),
        2 => (
            format!(r#""{first} + {second} -> {third}", forward: {k:e}"#),
            bind,
            Box::new(move |u| k * u[a] * u[b]),
        ),
        3 => (
            format!(r#""{first} + {second} <-> {third}", forward: {k:e}, backward: {back:e}"#),
            bind,
            Box::new(move |u| k * u[a] * u[b] - back * u[c]),
        ),
        4 => (
            format!(r#""2 {first} -> {second}", forward: {k:e}"#),
            vec![(a, -2.0), (b, 1.0)],
            Box::new(move |u| k * u[a] * u[a]),
        ),
        5 => (
            format!(r#""{first} + {second} -> 2 {second}", forward: {k:e}"#),
            convert,
            Box::new(move |u| k * u[a] * u[b]),
        ),
        6 => (
            format!(r#""{first} -> {second}", rate: "{k:e} * {first} / ({half:e} + {first})""#),
            convert,
            Box::new(move |u| k * u[a] / (half + u[a])),
        ),
        7 if power >= 1.0 => (
            format!(r#""{first} -> {second}", rate: "{k:e} * {}""#, hill_text(first)),
            convert,
            Box::new(move |u| k * hill(u[a])),
        ),
        _ => (
            format!(r#""{first} -> {second}", rate: "{k:e} * {first} * {}""#, hill_text(third)),
            convert,
            Box::new(move |u| k * u[a] * hill(u[c])),
        ),
    };
    (format!("(equation: {text})"), Reaction { changes: changes(count, &entries), rate })
}

fn scene(random: &mut Random, end: f64, contents: &str) -> Scene {
    let (cells, slabs, radius) = (4 + random.below(7), 2 + random.below(19), 0.5 + 0.3 * random.share());
    Scene::new(format!(
        r#"(mesh: Box(min: [-1, -1], max: [1, 1], cells: [{cells}, {cells}]), time: (end: {end:e}, step: {:e}),
            interface: (level_set: "hypot(x - 0.03, y) - {radius}"), {contents})"#,
        end / slabs as f64
    ))
}

fn species(random: &mut Random, indices: std::ops::Range<usize>, initial: &[f64], side: &str) -> String {
    let entry = |index: usize| {
        format!(
            r#""{}": ({side}diffusivity: {:e}, initial: {:e})"#,
            NAMES[index],
            random.decades(-1.0, 0.5),
            initial[index]
        )
    };
    indices.map(entry).collect::<Vec<_>>().join(", ")
}

/// Three to six species and up to six reactions, in the bulk or on the surface, compared at some time on their way.
fn well_mixed(random: &mut Random) -> Case {
    let (count, end) = (3 + random.below(4), random.decades(-1.0, 1.0));
    let value =
        |index: usize| if index > 0 && random.share() < 0.35 { 0.0 } else { random.decades(-2.0, 1.0) };
    let initial: Vec<f64> = (0..count).map(value).collect();
    let (texts, reactions): (Vec<String>, _) =
        (0..1 + random.below(6)).map(|_| random_reaction(random, count)).unzip();
    let (field, side) = [("bulk", ""), ("bulk", "side: Inside, "), ("surface", "")][random.below(3)];
    let contents = format!(
        "{field}: {{ {} }}, reactions: [{}]",
        species(random, 0..count, &initial, side),
        texts.join(", ")
    );
    Case { scene: scene(random, end, &contents), initial, reactions, adsorbed: 0, end }
}

/// One or two bulk species that adsorb by the three isotherms, compared once they have come to equilibrium.
fn adsorbing(random: &mut Random) -> Case {
    let adsorbed = 1 + random.below(2);
    let bulk = 1 + random.below(adsorbed);
    let count = bulk + adsorbed;
    let initial: Vec<f64> =
        (0..count).map(|index| if index < bulk { random.decades(-2.0, 1.0) } else { 0.0 }).collect();
    let (mut texts, mut reactions, mut slowest) = (Vec::new(), Vec::new(), 0.05_f64);
    for s in bulk..count {
        let (b, k_d, most, interaction) =
            ((s - bulk) % bulk, random.rate(), random.decades(-1.0, 0.5), 2.0 * random.share());
        let k_a = (k_d * random.decades(-2.0, 3.0)).clamp(1e-3, 1e9);
        let (model, more, rate): (_, _, Law) = match random.below(3) {
            0 => ("henry", String::new(), Box::new(move |u| k_a * u[b] - k_d * u[s])),
            1 => (
                "langmuir",
                format!(r#""u_max": {most}"#),
                Box::new(move |u| k_a * u[b] * (most - u[s]) - k_d * u[s]),
            ),
            _ => (
                "frumkin",
                format!(r#""u_max": {most}, "A": {interaction}"#),
                Box::new(move |u| k_a * u[b] * (1.0 - u[s] / most) - k_d * (interaction * u[s]).exp() * u[s]),
            ),
        };
        texts.push(format!(
            r#"(model: "{model}", bulk: "{}", surface: "{}", parameters: {{ "k_a": {k_a:e}, "k_d": {k_d:e}, {more} }})"#,
            NAMES[b], NAMES[s]
        ));
        reactions.push(Reaction { changes: changes(count, &[(b, -1.0), (s, 1.0)]), rate });
        slowest = slowest.min(k_d);
    }
    let side = ["", "side: Inside, "][random.below(2)];
    let contents = format!(
        "bulk: {{ {} }}, surface: {{ {} }}, couplings: [{}]",
        species(random, 0..bulk, &initial, side),
        species(random, bulk..count, &initial, ""),
        texts.join(", ")
    );
    // Strong adsorption slows the last of the way, round the interface, by the ratio of the constants.
    let end = 1e3 / slowest;
    Case { scene: scene(random, end, &contents), initial, reactions, adsorbed, end }
}

#[derive(Debug, PartialEq)]
enum Outcome {
    Right,
    RightAndWarned,
    WrongAndWarned,
    Stopped,
    SilentlyWrong,
}

fn judge(seed: u64, mut case: Case) -> Outcome {
    let run = match case.scene.try_run_with(TensidePlugins) {
        Ok(run) => run,
        Err(error) => {
            assert_eq!(error.exit_code(), 1, "{error}");
            println!("seed {seed} stopped: {error}\n{}", case.scene.text());
            return Outcome::Stopped;
        }
    };
    let count = case.initial.len();
    if case.adsorbed > 0 {
        let volume = case.scene.start().get("A/mass") / case.initial[0];
        for reaction in &mut case.reactions {
            reaction
                .changes
                .rows_mut(0, count - case.adsorbed)
                .scale_mut(run.get("interface_measure") / volume);
        }
    }
    let [expected, peaks] = ode::solve(&case.reactions, DVector::from_vec(case.initial), case.end);
    // `f64::max` would pass over a NaN.
    let greater = |a: f64, b: f64| if a.is_nan() || a > b { a } else { b };
    let miss = |species: usize| {
        let extremes = ["min", "max"].map(|column| run.get(&format!("{}/{column}", NAMES[species])));
        // The reference itself is good only to a share of the largest species.
        extremes.into_iter().map(|value| (value - expected[species]).abs()).fold(0.0, greater)
            / peaks[species].max(1e-9 * peaks.max())
    };
    let worst = (0..count).map(miss).fold(0.0, greater);
    let outcome = match (worst <= ALLOWED && run.get("mass_error") < 1e-9, run.warnings.is_empty()) {
        (true, true) => return Outcome::Right,
        (true, false) => Outcome::RightAndWarned,
        (false, false) => Outcome::WrongAndWarned,
        (false, true) => Outcome::SilentlyWrong,
    };
    let (error, slabs) = (run.get("mass_error"), run.simulation.slabs());
    println!(
        "seed {seed}: {outcome:?}, off by {worst:.1e}, mass_error {error:.0e}, {slabs} slabs. {}",
        run.warnings
    );
    if outcome != Outcome::RightAndWarned {
        println!("{}\nexpected {:?}", case.scene.text(), expected.as_slice());
    }
    outcome
}

fn assert_all_right(seeds: std::ops::Range<u64>, make: fn(&mut Random) -> Case) {
    let outcomes: Vec<Outcome> = seeds.map(|seed| judge(seed, make(&mut Random(seed)))).collect();
    let count = |kind: Outcome| outcomes.iter().filter(|&outcome| *outcome == kind).count();
    let [right, warned, wrong, stopped, silent] = [
        Outcome::Right,
        Outcome::RightAndWarned,
        Outcome::WrongAndWarned,
        Outcome::Stopped,
        Outcome::SilentlyWrong,
    ]
    .map(count);
    println!(
        "{right} right, {warned} right with a warning, {wrong} wrong with one, {stopped} stopped, {silent} silently wrong"
    );
    assert_eq!([wrong, stopped, silent], [0; 3]);
}

#[test]
fn reaction_networks_follow_their_rate_equations() {
    assert_all_right(0..200, well_mixed);
}

#[test]
fn isotherms_reach_their_equilibria() {
    assert_all_right(0..100, adsorbing);
}
