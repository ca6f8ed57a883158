//! The `reactions` field.

use std::collections::BTreeMap;
use std::ops;

use super::names::Names;
use super::node::{Field, Node, Text, decimal_comma};
use super::{Formula, Range, Reaction, Region, Species, species};
use crate::error::Result;
use crate::formula::{self, Expr, Var};

/// Each arrow, and whether it points both ways. One that contains another comes before it.
const ARROWS: [(&str, bool); 7] =
    [("<->", true), ("<=>", true), ("⇌", true), ("↔", true), ("->", false), ("=>", false), ("→", false)];

/// The species on one side of an equation, each with its coefficient.
type Side = Vec<(usize, f64)>;

struct Equation<'a> {
    text: &'a Text,
    reactants: Side,
    products: Side,
    is_reversible: bool,
}

pub fn read(node: &Node, names: &Names, species: &[Species]) -> Result<Reaction> {
    let [equation, rate, forward, backward, on] =
        node.fields("Reaction", ["equation", "rate", "forward", "backward", "on"])?;
    let equation = Equation::parse(equation.required()?.text()?, species)?;
    let label = format!("the rate of `{}`", equation.text.value);
    let mut in_rate = Vec::new();
    for node in [rate, forward, backward].into_iter().filter_map(Field::optional) {
        in_rate.extend(names.species_in(node)?);
    }
    let rate = match (rate.optional(), forward.optional().or(backward.optional())) {
        (Some(rate), None) => names.rate(rate, label, Range::Any)?,
        (None, Some(_)) => {
            let expr = equation.mass_action(forward, backward, names)?;
            Formula { expr, label, origin: equation.text.origin.clone() }
        }
        (None, None) => return Err(rate.missing().with_help("give `rate`, or `forward` for mass action")),
        (Some(_), Some(constant)) => {
            let error = constant.error("this reaction has a `rate` already");
            return Err(error.with_help("give either `rate` or the constants of mass action"));
        }
    };
    let region = match on.choice(&[("Surface", Region::Surface)])? {
        Some(region) => region,
        None => equation.region(in_rate, species)?,
    };
    Ok(Reaction { region, rate, changes: equation.changes()? })
}

impl<'a> Equation<'a> {
    fn parse(text: &'a Text, species: &[Species]) -> Result<Self> {
        let arrow =
            ARROWS.iter().find_map(|&(arrow, both)| Some((text.value.find(arrow)?, arrow.len(), both)));
        let Some((start, length, is_reversible)) = arrow else {
            let error = text.origin.error("this equation has no arrow");
            return Err(error.with_help("write it like \"A + 2 B -> C\", or with `<->` if it goes both ways"));
        };
        let reactants = parse_side(text, 0..start, species)?;
        let products = parse_side(text, start + length..text.value.len(), species)?;
        Ok(Self { text, reactants, products, is_reversible })
    }

    fn mass_action(&self, forward: Field, backward: Field, names: &Names) -> Result<Expr> {
        let one_way = |constant: &Node, direction: &str, side: &Side| -> Result<Expr> {
            let label = format!("the {direction} constant of `{}`", self.text.value);
            let constant = names.rate(constant, label, Range::NonNegative)?.expr;
            let factors = side.iter().map(|&(index, order)| power(index, order));
            Ok(factors.fold(constant, |product, factor| product * factor))
        };
        let rate = one_way(forward.required()?, "forward", &self.reactants)?;
        match (backward.optional(), self.is_reversible) {
            (None, false) => Ok(rate),
            (Some(constant), true) => Ok(rate - one_way(constant, "backward", &self.products)?),
            (None, true) => Err(backward.missing().with_help("the equation goes both ways")),
            (Some(constant), false) => Err(constant
                .error("`backward` is given, but the equation goes one way")
                .with_help("write its arrow as `<->`")),
        }
    }

    fn region(&self, in_rate: Vec<usize>, species: &[Species]) -> Result<Region> {
        let in_equation = self.reactants.iter().chain(&self.products).map(|term| term.0);
        let involved: Vec<usize> = in_equation.chain(in_rate).collect();
        let any_in = |region| involved.iter().map(|&index| &species[index]).find(|it| it.region == region);
        match [Region::Surface, Region::Inside, Region::Outside].map(any_in) {
            [Some(_), _, _] => Ok(Region::Surface),
            [None, Some(_), None] => Ok(Region::Inside),
            [None, None, _] => Ok(Region::Outside),
            [None, Some(inside), Some(outside)] => {
                let message = format!("`{}` is inside and `{}` is outside", inside.name, outside.name);
                Err(self
                    .text
                    .origin
                    .error(message)
                    .with_help("they meet only at the interface: add `on: Surface`"))
            }
        }
    }

    fn changes(&self) -> Result<Vec<(usize, f64)>> {
        let mut net = BTreeMap::new();
        for (side, sign) in [(&self.reactants, -1.0), (&self.products, 1.0)] {
            for &(index, coefficient) in side {
                *net.entry(index).or_insert(0.0) += sign * coefficient;
            }
        }
        net.retain(|_, change| *change != 0.0);
        if net.is_empty() {
            return Err(self.text.origin.error("this reaction changes no species"));
        }
        Ok(net.into_iter().collect())
    }
}

fn power(species: usize, order: f64) -> Expr {
    let scope = [("u".to_owned(), Expr::var(Var::Input(species))), ("n".to_owned(), Expr::constant(order))];
    formula::parse("u^n", &scope.into()).expect("both names are in scope")
}

fn parse_side(text: &Text, span: ops::Range<usize>, species: &[Species]) -> Result<Side> {
    let side = &text.value[span.clone()];
    if matches!(side.trim(), "" | "0" | "∅") {
        return Ok(Vec::new());
    }
    let mut start = span.start;
    let terms = side.split('+').map(|term| {
        let first = start + term.len() - term.trim_start().len();
        start += term.len() + 1;
        parse_term(text, first..first + term.trim().len(), species)
    });
    terms.collect()
}

/// `B`, `2 B`, `2B` or `2*B`.
fn parse_term(text: &Text, span: ops::Range<usize>, species: &[Species]) -> Result<(usize, f64)> {
    let term = &text.value[span.clone()];
    let (number, rest) =
        term.split_at(term.find(|c| !matches!(c, '0'..='9' | '.' | ',')).unwrap_or(term.len()));
    let name = rest.trim_start();
    let name = name.strip_prefix('*').filter(|_| !number.is_empty()).unwrap_or(name).trim_start();
    if !formula::is_name(name) {
        let error = text.part(span).error("expected a species, with or without a coefficient before it");
        return Err(error.with_help("write the equation like \"A + 2 B -> C\""));
    }
    let number_origin = text.part(span.start..span.start + number.len());
    let coefficient = match number.parse::<f64>() {
        _ if number.is_empty() => 1.0,
        _ if number.contains(',') => return Err(decimal_comma(&number_origin)),
        Ok(value) if Range::Positive.complaint(value).is_none() => value,
        _ => return Err(number_origin.error("a coefficient must be a positive number")),
    };
    let name = Text { value: name.to_owned(), ..Text::verbatim(text.part(span.end - name.len()..span.end)) };
    Ok((species::find(&name, species)?, coefficient))
}
