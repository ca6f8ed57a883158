//! Running scenes, and comparing numbers.

pub use std::f64::consts::PI;

pub use tenside::prelude::*;

/// A scene's text, to be edited and run.
#[derive(Clone)]
pub struct Scene {
    text: String,
    overrides: Vec<String>,
    /// The most that each column of the account of mass may reach.
    limits: [(&'static str, f64); 3],
}

/// The balance holds by construction, so what it took to make it hold is bounded too, by the share that a run warns of.
const LIMITS: [(&str, f64); 3] = [("mass_error", 1e-12), ("mass_correction", 0.01), ("mass_unchecked", 0.01)];

pub struct Run {
    pub simulation: Simulation,
    pub warnings: String,
}

impl Scene {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), overrides: Vec::new(), limits: LIMITS }
    }

    pub fn shipped(name: &str) -> Self {
        Self::new(std::fs::read_to_string(format!("scenes/{name}.ron")).unwrap())
    }

    /// One of the hard scenes in tests/faults.
    pub fn fault(path: &str) -> Self {
        Self::new(std::fs::read_to_string(format!("tests/faults/{path}.ron")).unwrap())
    }

    /// A scene on the box [−1, 1]² with `n` cells each way.
    pub fn in_square(time: &str, contents: &str) -> Self {
        Self::new(format!(
            r#"(parameters: {{ "n": 16, "k": 1 }}, mesh: Box(min: [-1, -1], max: [1, 1], cells: ["n", "n"]),
                time: ({time}), {contents})"#
        ))
    }

    pub fn with_tolerance(&self, tolerance: f64) -> Self {
        self.edit("time: (", &format!("time: (tolerance: {tolerance:e}, "))
    }

    pub fn of_degree(&self, degree: usize) -> Self {
        self.with(&format!("space: (degree: {degree})"))
    }

    /// The series of a run, for some columns.
    pub fn history<const N: usize>(&self, columns: [&str; N]) -> Vec<[f64; N]> {
        let mut run = self.start();
        let mut rows = vec![columns.map(|column| run.get(column))];
        while !run.simulation.is_finished() {
            run.simulation.step().unwrap();
            rows.push(columns.map(|column| run.get(column)));
        }
        rows
    }

    /// Runs a scene that must give no warning.
    #[track_caller]
    pub fn run_quietly(&self) -> Run {
        let run = self.run();
        assert_eq!(run.warnings, "");
        run
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn set(&self, name: &str, value: impl std::fmt::Display) -> Self {
        Self { overrides: [&self.overrides[..], &[format!("{name}={value}")]].concat(), ..self.clone() }
    }

    /// For a scene that is meant to need more `mass_correction` or `mass_unchecked`.
    pub fn allowing(&self, column: &str, share: f64) -> Self {
        let mut scene = self.clone();
        scene.limits.iter_mut().find(|limit| limit.0 == column).expect("it is a column of the account").1 =
            share;
        scene
    }

    pub fn edit(&self, old: &str, new: &str) -> Self {
        assert!(self.text.contains(old), "the scene has no `{old}`");
        Self { text: self.text.replace(old, new), ..self.clone() }
    }

    /// Adds top-level fields.
    pub fn with(&self, fields: &str) -> Self {
        self.edit("mesh:", &format!("{fields}, mesh:"))
    }

    pub fn start_with(&self, plugins: impl PluginGroup) -> Result<Simulation> {
        Simulation::parse(plugins, &self.text, &self.overrides.iter().map(String::as_str).collect::<Vec<_>>())
    }

    pub fn try_run_with(&self, plugins: impl PluginGroup) -> Result<Run> {
        let mut simulation = self.start_with(plugins)?;
        simulation.run()?;
        Ok(Run { warnings: simulation.take_warnings().join("\n"), simulation })
    }

    /// The state at t = 0.
    pub fn start(&self) -> Run {
        let mut simulation = self.start_with(TensidePlugins).unwrap();
        Run { warnings: simulation.take_warnings().join("\n"), simulation }
    }

    /// Runs a scene that need not balance its mass.
    #[track_caller]
    pub fn run_unbalanced(&self) -> Run {
        self.try_run_with(TensidePlugins).unwrap()
    }

    #[track_caller]
    pub fn run(&self) -> Run {
        let run = self.run_unbalanced();
        for (column, limit) in self.limits {
            assert!(run.get(column) < limit, "{column} is {:e}, and {limit:e} is allowed", run.get(column));
        }
        run
    }

    /// The runs with these values of `n`.
    #[track_caller]
    pub fn run_each<const N: usize>(&self, cells: [usize; N]) -> [Run; N] {
        cells.map(|n| self.set("n", n).run())
    }

    pub fn error(&self) -> Error {
        self.try_run_with(TensidePlugins).err().expect("the run should fail")
    }
}

impl Run {
    /// The warnings other than those on a column of the account of mass.
    pub fn warnings_beside(&self, column: &str) -> Vec<&str> {
        self.warnings.lines().filter(|warning| !warning.contains(&format!("({column})"))).collect()
    }

    /// A column, which for a species may be written `u/mass`.
    #[track_caller]
    pub fn get(&self, path: &str) -> f64 {
        let series = self.simulation.series();
        series.get(path).or(series.get(&format!("species/{path}"))).unwrap()
    }

    /// The integral over the interface of a function of the position and of one species, or of none for `""`.
    pub fn on_surface(&self, species: &str, integrand: impl Fn([f64; 3], f64) -> f64) -> f64 {
        let world = self.simulation.world();
        let (setup, solution, end) =
            (world.resource::<Setup>(), world.resource::<Solution>(), world.resource::<Clock>().last());
        let mut points = world.try_query::<(&Site, &Basis, &Position, &Weight)>().unwrap();
        let species =
            (!species.is_empty()).then(|| setup.species(species).expect("the scene has this species"));
        let term = |(site, basis, position, weight): (&Site, &Basis, &Position, &Weight)| {
            let value = species.map_or(0.0, |species| solution.at(setup, species, site, basis));
            weight.0 * integrand(position.0, value)
        };
        points.iter(world).filter(|(site, ..)| site.is(Region::Surface, end)).map(term).sum()
    }
}

#[track_caller]
pub fn assert_close(value: f64, expected: f64, relative: f64) {
    let miss = (value - expected).abs() / expected.abs();
    assert!(miss <= relative, "{value} misses {expected} by {miss:.1e} of it, and {relative:.1e} is allowed");
}

/// The share by which linear interpolation over a cell misses what bends within `length`.
pub fn second_order(cell: f64, length: f64) -> f64 {
    (cell / length).powi(2) / 8.0
}

/// The order of each halving, from the errors before and after it.
#[track_caller]
pub fn orders<const N: usize>(errors: [f64; N]) -> Vec<f64> {
    assert!(N > 1 && errors.iter().all(|error| error.is_normal()), "{errors:?} have no order");
    errors.windows(2).map(|pair| (pair[0] / pair[1]).abs().log2()).collect()
}

/// The order that every halving reaches.
#[track_caller]
pub fn order<const N: usize>(errors: [f64; N]) -> f64 {
    orders(errors).into_iter().fold(f64::INFINITY, f64::min)
}

#[track_caller]
pub fn assert_order<const N: usize>(errors: [f64; N], least: f64) {
    println!("{}: orders {:.2?} from {errors:?}", std::panic::Location::caller(), orders(errors));
    assert!(order(errors) >= least, "the orders are {:.2?}, from {errors:?}", orders(errors));
}

/// For errors that vary by a fifth with where the cuts fall. That may take half an order from one halving, but not from all.
#[track_caller]
pub fn assert_mean_order<const N: usize>(errors: [f64; N], least: f64) {
    assert_order(errors, least - 0.5);
    assert!(
        orders(errors).iter().sum::<f64>() >= least * (N - 1) as f64,
        "the orders are {:.2?}",
        orders(errors)
    );
}

/// Asserts that a column tends to `limit` at an order of 1.8 or better.
#[track_caller]
pub fn assert_second_order<const N: usize>(runs: &[Run; N], column: &str, limit: f64) {
    assert_order(runs.each_ref().map(|run| run.get(column) - limit), 1.8);
}
