//! The names that formulas may use, and the reading of formulas and numbers in terms of them.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::PI;
use std::ops::RangeInclusive;

use super::node::{Kind, Node, Text, unquoted_formula};
use super::{Formula, Range, syntax};
use crate::error::{Error, Origin, Result};
use crate::formula::{self, Expr, ParseError, Scope, Var};

pub const BUILT_IN: [&str; 6] = ["x", "y", "z", "t", "h", "pi"];
const CURVATURE: &str = "curvature";
const COORDINATES: [(&str, Var); 4] = [("x", Var::X), ("y", Var::Y), ("z", Var::Z), ("t", Var::T)];

type Parse = fn(&str, &Scope) -> Result<Expr, ParseError>;

/// The built-in names, the species and the parameters.
#[derive(Clone, Debug)]
pub struct Names {
    scope: Scope,
    species: Vec<String>,
    name_to_species: BTreeMap<String, BTreeSet<usize>>,
    has_z: bool,
}

impl Names {
    /// For reading the mesh. Until then `h` is an unknown, numbered after the species. The curvature comes next.
    pub fn before_mesh(species: &[&str]) -> Self {
        let unknowns = species.iter().copied().chain(["h"]).zip((0..).map(Var::Input));
        // It comes first, so that a species of that name replaces it.
        let variables =
            [(CURVATURE, Var::Input(species.len() + 1))].into_iter().chain(COORDINATES).chain(unknowns);
        let mut scope: Scope = variables.map(|(name, var)| (name.to_owned(), Expr::var(var))).collect();
        scope.insert("pi".to_owned(), Expr::constant(PI));
        let species: Vec<String> = species.iter().map(|name| name.to_string()).collect();
        let name_to_species = species.iter().cloned().zip((0..).map(|index| [index].into())).collect();
        Self { scope, species, name_to_species, has_z: true }
    }

    pub fn on_mesh(species: &[&str], dimension: usize, h: f64) -> Self {
        let mut names = Self { has_z: dimension == 3, ..Self::before_mesh(species) };
        names.scope.insert("h".to_owned(), Expr::constant(h));
        names
    }

    /// Adds parameters, which may use one another in any order.
    pub fn with(mut self, parameters: &[(Text, Node)]) -> Result<Self> {
        for (name, _) in parameters {
            check_name(name, "a parameter", &BUILT_IN)?;
            if self.species.contains(&name.value) {
                let error = name.origin.error(format!("`{}` is the name of a species", name.value));
                return Err(error.with_help("give the parameter another name"));
            }
        }
        for index in self.definition_order(parameters)? {
            let (name, value) = &parameters[index];
            let formula =
                self.read(value, format!("the parameter `{}`", name.value), Range::Any, formula::parse_part)?;
            self.scope.insert(name.value.clone(), formula.expr);
            self.name_to_species.insert(name.value.clone(), self.species_in(value)?);
        }
        Ok(self)
    }

    /// The species that a formula mentions, even if a factor of zero cancels them.
    pub fn species_in(&self, node: &Node) -> Result<BTreeSet<usize>> {
        let names = mentions(node)?;
        Ok(names.iter().filter_map(|(name, _)| self.name_to_species.get(name)).flatten().copied().collect())
    }

    /// Each parameter after those that it uses.
    fn definition_order(&self, parameters: &[(Text, Node)]) -> Result<Vec<usize>> {
        let name_to_index: BTreeMap<&str, usize> =
            parameters.iter().enumerate().map(|(index, (name, _))| (name.value.as_str(), index)).collect();
        let mut pending_uses = Vec::new();
        for (name, value) in parameters {
            let mut uses = Vec::new();
            for (used, origin) in mentions(value)? {
                // A coupling's `"k": "2 * k"` means the scene's k.
                let is_outer = self.scope.contains_key(&used);
                match name_to_index.get(used.as_str()) {
                    Some(&index) if !(is_outer && used == name.value) => uses.push((index, origin)),
                    None if !is_outer => return Err(self.unknown_name(value, parameters)),
                    _ => {}
                }
            }
            pending_uses.push(uses);
        }

        let (mut order, mut is_ordered) = (Vec::new(), vec![false; parameters.len()]);
        let mut is_reached = is_ordered.clone();
        for first in 0..parameters.len() {
            let mut path = vec![first];
            is_reached[first] = true;
            while let Some(&last) = path.last() {
                match pending_uses[last].pop() {
                    Some((used, _)) if is_ordered[used] => {}
                    Some((used, origin)) => {
                        if std::mem::replace(&mut is_reached[used], true) {
                            let cycle = path.iter().skip_while(|&&index| index != used).chain([&used]);
                            let cycle: Vec<&str> = cycle.map(|&index| &*parameters[index].0.value).collect();
                            let message = format!("parameters are defined in a cycle: {}", cycle.join(" → "));
                            return Err(origin
                                .error(message)
                                .with_help("give one of them a value of its own"));
                        }
                        path.push(used);
                    }
                    None => {
                        if !std::mem::replace(&mut is_ordered[last], true) {
                            order.push(last);
                        }
                        path.pop();
                    }
                }
            }
        }
        Ok(order)
    }

    /// The parser's complaint about `value`, made with the parameters not yet defined among its suggestions.
    fn unknown_name(&self, value: &Node, parameters: &[(Text, Node)]) -> Error {
        let mut names = self.clone();
        names.scope.extend(parameters.iter().map(|(name, _)| (name.value.clone(), Expr::var(Var::X))));
        names
            .expression(value, formula::parse_part)
            .err()
            .unwrap_or_else(|| value.error("this uses a name that is not defined"))
    }

    fn expression(&self, node: &Node, parse: Parse) -> Result<Expr> {
        let text = match &node.kind {
            Kind::Number(number) => return Ok(Expr::constant(*number)),
            Kind::Text(text) => text,
            _ => return Err(not_a_formula(node)),
        };
        let expr = parse(&text.value, &self.scope).map_err(|error| placed(error, text))?;
        match mentions(node)?.into_iter().find(|(name, _)| name == "z" && !self.has_z) {
            Some((_, z)) => Err(z
                .error("there is no `z` in a 2D scene")
                .with_help("the mesh lies in the plane z = 0: leave `z` out, or use a 3D mesh")),
            None => Ok(expr),
        }
    }

    /// A formula in x, y, z, t, the species and the curvature.
    pub fn speed(&self, node: &Node) -> Result<Formula> {
        self.read(node, "the interface's speed".to_owned(), Range::Any, formula::parse)
    }

    /// A formula in x, y, z, t and the species. If it is constant, it is in `range`.
    pub fn rate(&self, node: &Node, label: String, range: Range) -> Result<Formula> {
        let (formula, curvature) =
            (self.read(node, label, range, formula::parse)?, Var::Input(self.species.len() + 1));
        if formula.expr.depends_on(curvature) {
            let complaint = format!("{} cannot depend on `{CURVATURE}`", formula.label);
            return Err(self
                .blame(node, curvature, CURVATURE, complaint)
                .with_help("only the interface's `speed` may use it"));
        }
        Ok(formula)
    }

    fn read(&self, node: &Node, label: String, range: Range, parse: Parse) -> Result<Formula> {
        let expr = self.expression(node, parse)?;
        if let Some(value) = expr.as_constant()
            && let Some(complaint) = range.complaint(value)
        {
            let is_computed = matches!(node.kind, Kind::Text(_)) && value.is_finite();
            let error = node.error(format!("{label} is {complaint}"));
            return Err(if is_computed { error.with_help(format!("it comes to {value}")) } else { error });
        }
        Ok(Formula { expr, label, origin: node.origin.clone() })
    }

    /// A formula in x, y, z and t. If it is constant, it is in `range`.
    pub fn formula(&self, node: &Node, label: String, range: Range) -> Result<Formula> {
        let formula = self.rate(node, label, range)?;
        let Some(input) = formula.expr.inputs().into_iter().next() else { return Ok(formula) };
        let (name, help) = match self.species.get(input) {
            Some(name) => (
                name.as_str(),
                "species may stand in rates, diffusivities, `Flux`, `Robin`, the interface's speed and the tension",
            ),
            None => ("h", "`h` is the size of the mesh's cells, so it is known only after the mesh"),
        };
        let complaint = format!("{} cannot depend on `{name}`", formula.label);
        Err(self.blame(node, Var::Input(input), name, complaint).with_help(help))
    }

    pub fn constant(&self, node: &Node, label: &str, range: Range) -> Result<f64> {
        let expr = self.formula(node, label.to_owned(), range)?.expr;
        expr.as_constant().ok_or_else(|| {
            let complaint = format!("{label} must be constant");
            match COORDINATES.into_iter().find(|&(_, var)| expr.depends_on(var)) {
                Some((name, var)) => {
                    self.blame(node, var, name, format!("{complaint}, but depends on `{name}`"))
                }
                None => node.error(complaint),
            }
        })
    }

    pub fn whole_number(&self, node: &Node, label: &str, allowed: RangeInclusive<usize>) -> Result<usize> {
        let value = self.constant(node, label, Range::Any)?;
        let (low, high) = (*allowed.start(), *allowed.end());
        allowed.into_iter().find(|&number| number as f64 == value).ok_or_else(|| {
            node.error(format!("{label} must be a whole number from {low} to {high}, not {value}"))
        })
    }

    /// A point with `dimension` constant coordinates, padded with zero.
    pub fn point(&self, node: &Node, label: &str, dimension: usize) -> Result<[f64; 3]> {
        let mut point = [0.0; 3];
        for (coordinate, item) in point.iter_mut().zip(node.per_axis(dimension)?) {
            *coordinate = self.constant(item, label, Range::Any)?;
        }
        Ok(point)
    }

    /// Underlines the name that brings `var` into a formula.
    fn blame(&self, node: &Node, var: Var, var_name: &str, complaint: String) -> Error {
        let brings_it = |name: &String| self.scope.get(name).is_some_and(|expr| expr.depends_on(var));
        match mentions(node).into_iter().flatten().find(|(name, _)| brings_it(name)) {
            Some((name, origin)) if name == var_name => origin.error(complaint),
            Some((name, origin)) => origin.error(format!("{complaint} (through `{name}`)")),
            None => node.error(complaint),
        }
    }
}

/// The scene's parameters, with the values of `--set NAME=VALUE` in place of the file's.
pub fn overridden(parameters: &[(Text, Node)], overrides: &[String]) -> Result<Vec<(Text, Node)>> {
    let known: Vec<&str> = parameters.iter().map(|(name, _)| name.value.as_str()).collect();
    let mut result = parameters.to_vec();
    for setting in overrides {
        let file = syntax::source("--set", setting);
        let whole = Origin { file, span: 0..setting.len() };
        let Some((name, value)) = setting.split_once('=').filter(|(_, value)| !value.trim().is_empty())
        else {
            return Err(whole.error("`--set` takes NAME=VALUE").with_help("for example `--set n=80`"));
        };
        let key = Text { value: name.trim().to_owned(), ..Text::verbatim(whole.at(0..name.len())) };
        let origin = whole.at(setting.len() - value.len()..setting.len());
        result[key.find_in(&known, "parameter")?].1 =
            Node { kind: Kind::Text(Text::verbatim(origin.clone())), origin };
    }
    Ok(result)
}

/// Checks that formulas can refer to `thing` by this name.
pub fn check_name(name: &Text, thing: &str, reserved: &[&str]) -> Result<()> {
    let help = if reserved.contains(&name.value.as_str()) {
        format!("these names are taken: `{}`", reserved.join("`, `"))
    } else if !formula::is_name(&name.value) {
        "a name is a letter followed by letters, digits and underscores".to_owned()
    } else {
        return Ok(());
    };
    Err(name.origin.error(format!("`{}` cannot be the name of {thing}", name.value)).with_help(help))
}

/// The names in a formula, each with its place.
fn mentions(node: &Node) -> Result<Vec<(String, Origin)>> {
    let Kind::Text(text) = &node.kind else { return Ok(Vec::new()) };
    let names = formula::names(&text.value).map_err(|error| placed(error, text))?;
    Ok(names.into_iter().map(|(name, span)| (name, text.part(span))).collect())
}

fn placed(error: ParseError, text: &Text) -> Error {
    let placed = text.part(error.span).error(error.message);
    match error.help {
        Some(help) => placed.with_help(help),
        None => placed,
    }
}

fn not_a_formula(node: &Node) -> Error {
    match &node.kind {
        Kind::Word(word) if word.value.parse::<f64>().is_ok() => node.expected("a finite number"),
        Kind::Word(_) => unquoted_formula(&node.origin),
        Kind::Group { fields, .. } if fields.is_empty() => unquoted_formula(&node.origin),
        _ => node.expected("a number or a formula in quotes"),
    }
}
