//! How a run ended, for people and as JSON.

use std::fmt::Write;
use std::time::Duration;

use serde_json::{Map, Value, json};

use crate::output::Row;
use crate::simulation::Simulation;
use crate::text::number;
use crate::world::{Stage, Timings};

#[derive(Clone)]
pub struct Summary {
    pub row: Row,
    pub slabs: usize,
    pub seconds: f64,
    /// Absent if the run had finished before.
    pub timings: Option<Timings>,
}

/// A row as nested objects. The result folder has refused a name that is both a number and a group.
pub fn row_as_json(row: &Row) -> Value {
    let mut object = json!({});
    for (path, value) in row {
        let place =
            path.iter().try_fold(&mut object, |group, name| (!group.is_number()).then(|| &mut group[name]));
        place.into_iter().for_each(|place| *place = json!(value));
    }
    object
}

/// Lines with their cells aligned in columns.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells: String =
            row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column))).collect();
        cells.trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

impl Summary {
    pub fn of(simulation: &Simulation, elapsed: Duration) -> Self {
        let (row, timings) = (simulation.series().row.clone(), Some(simulation.timings().clone()));
        Self { row, slabs: simulation.slabs(), seconds: elapsed.as_secs_f64(), timings }
    }

    /// Of a run that this process has had no part in.
    pub fn of_earlier(row: Row, slabs: usize) -> Self {
        Self { row, slabs, seconds: 0.0, timings: None }
    }

    pub fn to_json(&self) -> Value {
        let mut object = json!({"time": null, "slabs": self.slabs, "seconds": self.seconds});
        if let (Some(object), Value::Object(row)) = (object.as_object_mut(), row_as_json(&self.row)) {
            object.extend(row);
            object.entry("species").or_insert(json!({}));
        }
        object
    }

    /// A table of the species, and then the other numbers of the last row.
    pub fn describe(&self) -> String {
        let (mut scalars, mut table) = (Vec::new(), vec![vec!["species".to_owned()]]);
        for (path, value) in &self.row {
            match &path[..] {
                [group, name, quantity] if group == "species" => {
                    if !table[0][1..].contains(quantity) {
                        table[0].push(quantity.clone());
                    }
                    if !table[1..].iter().any(|line| line[0] == *name) {
                        table.push(vec![name.clone()]);
                    }
                }
                [name] if name == "time" => {}
                _ => scalars.push(vec![path.join("/"), number(*value)]),
            }
        }
        let (heading, lines) = table.split_at_mut(1);
        for line in lines {
            let value = |quantity: &String| number(self.value(&["species", &line[0], quantity]));
            let values: Vec<String> = heading[0][1..].iter().map(value).collect();
            line.extend(values);
        }
        if table.len() > 1 {
            format!("{}\n{}", aligned(&table), aligned(&scalars))
        } else {
            aligned(&scalars)
        }
    }

    /// How far the run has come, and how much of that this process solved.
    pub fn progress(&self) -> String {
        let reached = format!("reached t = {} in {} slabs", number(self.value(&["time"])), self.slabs);
        match self.timings.as_ref().map(|timings| timings.slabs) {
            None => reached,
            Some(solved) if solved == self.slabs => format!("{reached} and {:.2} s", self.seconds),
            Some(solved) => format!("{reached}, the last {solved} in {:.2} s", self.seconds),
        }
    }

    fn value(&self, path: &[&str]) -> f64 {
        self.row.iter().find(|(other, _)| other == path).map_or(f64::NAN, |&(_, value)| value)
    }

    /// Seconds by stage, and counts, over the slabs that this process solved.
    pub fn timings_as_json(&self) -> Value {
        let timings = self.timings.clone().unwrap_or_default();
        let stages = Stage::ALL
            .iter()
            .zip(timings.seconds)
            .map(|(stage, seconds)| (format!("{stage:?}").to_lowercase(), json!(seconds)));
        let mut seconds: Map<_, _> = stages.collect();
        // The Output stage itself holds only plugins' systems. Frames are made between slabs.
        seconds["output"] = json!(
            self.seconds
                - timings.flow_seconds
                - timings.seconds[..Stage::Output as usize].iter().sum::<f64>()
        );
        let mut report = json!({
            "seconds": seconds,
            "serial_seconds": timings.serial_seconds,
            "slabs": timings.slabs,
            "unknowns": timings.unknowns / (timings.slabs + timings.halvings).max(1),
            "newton_iterations": timings.newton_iterations,
            "linear_iterations": timings.linear_iterations,
            "level_set_iterations": timings.level_set_iterations,
            "direct_fallbacks": timings.direct_fallbacks,
            "halvings": timings.halvings,
        });
        if timings.flow_unknowns > 0 {
            report["seconds"]["flow"] = json!(timings.flow_seconds);
            report["flow_unknowns"] = json!(timings.flow_unknowns);
            report["flow_iterations"] = json!(timings.flow_iterations);
        }
        report
    }

    pub fn describe_timings(&self) -> String {
        let timings = self.timings_as_json();
        let slabs = timings["slabs"].as_f64().unwrap_or(0.0).max(1.0);
        let mut rows = vec![["stage", "seconds", "ms per slab", "share"].map(String::from).to_vec()];
        for (stage, seconds) in timings["seconds"].as_object().into_iter().flatten() {
            let seconds = seconds.as_f64().unwrap_or(0.0);
            let share = 100.0 * seconds / self.seconds.max(f64::MIN_POSITIVE);
            rows.push(vec![
                stage.clone(),
                format!("{seconds:.3}"),
                format!("{:.3}", 1e3 * seconds / slabs),
                format!("{share:.0} %"),
            ]);
        }
        let mut text = aligned(&rows);
        let per_slab = |name: &str| timings[name].as_f64().unwrap_or(0.0) / slabs;
        let [newton, linear, level_set] =
            ["newton_iterations", "linear_iterations", "level_set_iterations"].map(per_slab);
        let _ = writeln!(
            text,
            "per slab: {} unknowns; {newton:.2} Newton, {linear:.1} linear and {level_set:.1} level-set iterations",
            timings["unknowns"]
        );
        if let Some(unknowns) = timings.get("flow_unknowns") {
            let _ = writeln!(
                text,
                "the flow: {unknowns} unknowns; {:.1} iterations",
                per_slab("flow_iterations")
            );
        }
        let _ = writeln!(
            text,
            "in all: {} refused slabs, {} fallbacks to the direct solver, {:.3} s on one thread alone",
            timings["halvings"],
            timings["direct_fallbacks"],
            timings["serial_seconds"].as_f64().unwrap_or(0.0)
        );
        text
    }
}
