//! A formula of the place, seen as functions of one variable each.
//!
//! A spot exp(−r² / w²) is a function of r², and a layer is one of the depth. However narrow they are, those
//! coordinates are smooth. So a search along one line tells where in space a formula needs care.

use super::Expr;
use super::graph::Graph;
use super::op::{Binary, Op, Unary, Var};

/// A part of a formula that varies through one coordinate alone.
pub struct Profile {
    /// A formula of the place, and perhaps of time.
    pub coordinate: Expr,
    /// The part, with t standing for the coordinate.
    pub shape: Expr,
    /// It is where an angle wraps round. A cell must be cut there before it is cut along that angle, but not for its own sake.
    pub is_seam: bool,
}

impl Expr {
    /// Its largest parts that are free of inputs, each with its profiles. What does not move is given in parts
    /// that are free of time too. A profile comes after those that its coordinate is made of.
    pub fn profiles_by_part(&self) -> Vec<(Expr, Vec<Profile>)> {
        let formula = self.with_reciprocals();
        let with_profiles = |part: Expr| {
            let moves = part.depends_on(Var::T);
            let mut profiles = part.profiles();
            profiles.retain(|profile| profile.coordinate.depends_on(Var::T) == moves);
            (part, profiles)
        };
        let steady = formula.largest_parts(|var| Var::AXES.contains(&var));
        let mut moving = formula.largest_parts(|var| !matches!(var, Var::Input(_)));
        moving.retain(|part| part.depends_on(Var::T));
        steady.into_iter().chain(moving).map(with_profiles).collect()
    }

    /// A quotient peaks where its divisor is small, so the reciprocal must be a part of its own.
    fn with_reciprocals(&self) -> Expr {
        self.transform(|expr, args| match (expr.op(), args) {
            (Op::Binary(Binary::Div), &[a, b]) if b.as_constant().is_none() => a * (Expr::constant(1.0) / b),
            _ => expr.with_args(args),
        })
    }

    fn profiles(&self) -> Vec<Profile> {
        let graph = Graph::new(std::slice::from_ref(self));
        // For each step that is not constant, the last one that all its variation passes through.
        let mut coordinates: Vec<Option<usize>> = Vec::with_capacity(graph.steps.len());
        let profile_of = |coordinates: &[Option<usize>], step: usize| {
            let coordinate = graph.exprs[coordinates[step].filter(|&own| own != step)?];
            Some(Profile {
                coordinate: coordinate.clone(),
                shape: graph.exprs[step].along(coordinate),
                is_seam: false,
            })
        };
        let mut profiles = Vec::new();
        for (index, step) in graph.steps.iter().enumerate() {
            let mut of_args = step.args().iter().filter_map(|&arg| coordinates[arg]);
            let first = of_args.next();
            let is_junction = of_args.any(|other| Some(other) != first);
            if is_junction {
                profiles.extend(step.args().iter().filter_map(|&arg| profile_of(&coordinates, arg)));
                profiles.extend(graph.exprs[index].crease());
            }
            // A distance is a coordinate too. As a function of its square it would have a cusp.
            let is_distance = step.op == Op::Unary(Unary::Sqrt) && first == Some(step.operands[0]);
            let is_coordinate = is_junction || is_distance || matches!(step.op, Op::Var(_));
            coordinates.push(if is_coordinate { Some(index) } else { first });
        }
        profiles.extend(profile_of(&coordinates, graph.outputs[0]));
        profiles.retain(|Profile { coordinate, shape, .. }| {
            let slopes = Var::AXES.iter().any(|&axis| !coordinate.derivative(axis).is_zero());
            slopes && !coordinate.has_noise() && !shape.has_noise()
        });
        profiles
    }

    /// A function of t, with 1 in place of each quotient, power or logarithm that has a pole at t = 0.
    pub fn without_poles(&self) -> Expr {
        let at_zero = |part: &Expr| part.substitute(Var::T, &Expr::constant(0.0)).as_constant();
        self.transform(|expr, args| match (expr.op(), args) {
            (Op::Binary(Binary::Div), [_, base])
            | (Op::Binary(Binary::Pow), [base, _])
            | (Op::Unary(Unary::Ln | Unary::Log10), [base])
                if at_zero(base) == Some(0.0) && at_zero(expr).is_some_and(f64::is_infinite) =>
            {
                Expr::constant(1.0)
            }
            _ => expr.with_args(args),
        })
    }

    /// The same with t in place of a part.
    fn along(&self, part: &Expr) -> Expr {
        self.transform(|expr, args| match expr.fingerprint() == part.fingerprint() {
            true => Expr::var(Var::T),
            false => expr.with_args(args),
        })
    }

    /// Where its last operation jumps or has a kink, between two arguments that both vary.
    fn crease(&self) -> Option<Profile> {
        let (coordinate, shape) = match (self.op(), self.args()) {
            (Op::Binary(Binary::Less | Binary::LessEqual), [a, b]) => (a - b, Unary::Sign),
            (Op::Binary(Binary::Min | Binary::Max), [a, b]) => (a - b, Unary::Abs),
            (Op::Binary(Binary::Atan2), [a, _]) => (a.clone(), Unary::Abs),
            _ => return None,
        };
        Some(Profile {
            coordinate,
            shape: Expr::var(Var::T).unary(shape),
            is_seam: self.op() == Op::Binary(Binary::Atan2),
        })
    }
}
