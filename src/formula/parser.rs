//! Reads a formula by precedence climbing.

use std::ops::Range;

use super::functions::{FUNCTIONS, Function};
use super::lexer::{Kind, Token, tokenize};
use super::op::{Binary, Op, Var};
use super::{Expr, MAX_DEPTH, MAX_NESTING, MAX_NODES, ParseError, Scope};
use crate::error::did_you_mean;

type Result<T> = std::result::Result<T, ParseError>;

/// Reads a formula whose names are those of `scope`.
pub fn parse(text: &str, scope: &Scope) -> Result<Expr> {
    let expr = parse_part(text, scope)?;
    check_expansion(expr.depth(), expr.size(), 0..text.len())?;
    Ok(expr)
}

/// Reads one that only serves others. Its operations are counted with theirs, since counting them at each link of a
/// chain would take quadratic time.
pub fn parse_part(text: &str, scope: &Scope) -> Result<Expr> {
    let tokens = tokenize(text)?;
    if tokens.len() == 1 {
        return Err(ParseError::new(0..text.len(), "the formula is empty"));
    }
    let mut parser = Parser { text, scope, tokens, position: 0, nesting: 0, differentiated_nodes: 0 };
    let expr = parser.expression(Precedence::Lowest)?;
    if parser.peek() != Kind::End {
        return Err(parser.unexpected());
    }
    check_expansion(expr.depth(), 0, 0..text.len())?;
    Ok(expr)
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Lowest,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
}

type Combine = fn(&Expr, &Expr) -> Expr;

fn infix(kind: Kind) -> Option<(Precedence, Combine)> {
    fn truth(a: &Expr) -> Expr {
        a.binary(Binary::NotEqual, &Expr::constant(0.0))
    }
    let Kind::Symbol(symbol) = kind else { return None };
    Some(match symbol {
        "||" => (Precedence::Or, |a, b| a.select(&Expr::constant(1.0), &truth(b))),
        "&&" => (Precedence::And, |a, b| a.select(&truth(b), &Expr::constant(0.0))),
        "<" => (Precedence::Comparison, |a, b| a.binary(Binary::Less, b)),
        ">" => (Precedence::Comparison, |a, b| b.binary(Binary::Less, a)),
        "<=" => (Precedence::Comparison, |a, b| a.binary(Binary::LessEqual, b)),
        ">=" => (Precedence::Comparison, |a, b| b.binary(Binary::LessEqual, a)),
        "==" => (Precedence::Comparison, |a, b| a.binary(Binary::Equal, b)),
        "!=" => (Precedence::Comparison, |a, b| a.binary(Binary::NotEqual, b)),
        "+" => (Precedence::Sum, |a, b| a + b),
        "-" => (Precedence::Sum, |a, b| a - b),
        "*" => (Precedence::Product, |a, b| a * b),
        "/" => (Precedence::Product, |a, b| a / b),
        "^" => (Precedence::Power, |a, b| a.binary(Binary::Pow, b)),
        _ => return None,
    })
}

struct Parser<'a> {
    text: &'a str,
    scope: &'a Scope,
    tokens: Vec<Token<'a>>,
    position: usize,
    nesting: usize,
    /// Summed over every `diff`, which bounds the work as well as the result.
    differentiated_nodes: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Kind<'a> {
        self.tokens[self.position].kind
    }

    fn span(&self, token: usize) -> Range<usize> {
        self.tokens[token].span.clone()
    }

    /// From the start of a token to the end of the last one read.
    fn span_from(&self, token: usize) -> Range<usize> {
        self.span(token).start..self.span(self.position - 1).end
    }

    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = self.peek() == Kind::Symbol(symbol);
        self.position += usize::from(found);
        found
    }

    /// Operands joined by the operators that bind more tightly than `floor`.
    fn expression(&mut self, floor: Precedence) -> Result<Expr> {
        if self.nesting > MAX_NESTING {
            let message = format!("the formula is nested more than {MAX_NESTING} levels deep");
            return Err(ParseError::new(self.span(self.position), message)
                .with_help("give its inner parts names under `parameters`"));
        }
        self.nesting += 1;
        let mut left = self.operand()?;
        let mut previous = Precedence::Lowest;
        while let Some((precedence, combine)) = infix(self.peek()).filter(|(next, _)| *next > floor) {
            if precedence == Precedence::Comparison && previous == precedence {
                return Err(ParseError::new(self.span(self.position), "comparisons cannot be chained")
                    .with_help("write `a < b && b < c`"));
            }
            self.position += 1;
            // Powers group from the right.
            let right_floor = if precedence == Precedence::Power { Precedence::Product } else { precedence };
            left = combine(&left, &self.expression(right_floor)?);
            previous = precedence;
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expr> {
        let (start, kind) = (self.position, self.peek());
        self.position += 1;
        match kind {
            Kind::Number(value) => Ok(Expr::constant(value)),
            Kind::Name("diff") if self.accept("(") => self.diff(start),
            Kind::Name(name) if self.accept("(") => self.call(name, start),
            Kind::Name(name) => self.look_up(name, start),
            Kind::Symbol("-") => Ok(-self.expression(Precedence::Product)?),
            Kind::Symbol("+") => self.expression(Precedence::Product),
            Kind::Symbol("(") => {
                let inner = self.expression(Precedence::Lowest)?;
                self.close(start)?;
                Ok(inner)
            }
            Kind::Symbol(symbol) => {
                Err(ParseError::new(self.span(start), format!("a value is missing before `{symbol}`")))
            }
            Kind::End => {
                let last = self.span(start - 1);
                Err(ParseError::new(last.clone(), format!("a value is missing after `{}`", &self.text[last])))
            }
        }
    }

    /// Reads the bracket that matches the token `open`.
    fn close(&mut self, open: usize) -> Result<()> {
        match self.peek() {
            _ if self.accept(")") => Ok(()),
            Kind::End => Err(ParseError::new(self.span(open), "this bracket is never closed")),
            _ => Err(self.unexpected()),
        }
    }

    fn look_up(&self, name: &str, token: usize) -> Result<Expr> {
        self.scope.get(name).cloned().ok_or_else(|| {
            let help = match name {
                _ if Function::named(name).is_some() => format!("it is a function: write `{name}(...)`"),
                "π" => "write `pi`".to_owned(),
                "e" => "write `exp(x)` for a power of e".to_owned(),
                _ => did_you_mean(name, self.scope.keys().map(String::as_str)),
            };
            ParseError::new(self.span(token), format!("unknown name `{name}`")).with_help(help)
        })
    }

    /// The rest of a call, after its opening bracket.
    fn call(&mut self, name: &str, start: usize) -> Result<Expr> {
        let function = Function::named(name).ok_or_else(|| self.unknown_function(name, start))?;
        let mut args = Vec::new();
        let mut commas = Vec::new();
        if self.peek() != Kind::Symbol(")") {
            args.push(self.expression(Precedence::Lowest)?);
            while self.accept(",") {
                commas.push(self.position - 1);
                args.push(self.expression(Precedence::Lowest)?);
            }
        }
        self.close(start + 1)?;
        function.call(&args).ok_or_else(|| {
            let fits_with_one_fewer = args.split_first().and_then(|(_, rest)| function.call(rest)).is_some();
            let decimal_comma = commas.iter().find_map(|&comma| self.decimal_comma(comma));
            decimal_comma.filter(|_| fits_with_one_fewer).unwrap_or_else(|| {
                let message = format!("`{name}` takes {}, not {}", function.arguments(), args.len());
                ParseError::new(self.span_from(start), message)
            })
        })
    }

    /// The rest of `diff(f, x)`, after its opening bracket.
    fn diff(&mut self, start: usize) -> Result<Expr> {
        let f = self.expression(Precedence::Lowest)?;
        if !matches!(self.peek(), Kind::Symbol("," | ")")) {
            self.close(start + 1)?;
        }
        let var = match self.accept(",").then(|| self.peek()) {
            Some(Kind::Name("x")) => Var::X,
            Some(Kind::Name("y")) => Var::Y,
            Some(Kind::Name("z")) => Var::Z,
            Some(Kind::Name("t")) => Var::T,
            _ => return Err(self.misused_diff()),
        };
        self.position += 1;
        if !matches!(self.peek(), Kind::Symbol(")") | Kind::End) {
            return Err(self.misused_diff());
        }
        self.close(start + 1)?;
        self.refuse_fields_in(&f, start)?;
        self.differentiated_nodes += f.size();
        check_expansion(f.depth(), self.differentiated_nodes, self.span_from(start))?;
        Ok(f.derivative(var))
    }

    /// How an input varies in space and time is not known here. Only the mesh size is known not to.
    fn refuse_fields_in(&self, differentiated: &Expr, start: usize) -> Result<()> {
        let uniform = self.scope.get("h").map_or(Vec::new(), Expr::inputs);
        let Some(input) = differentiated.inputs().into_iter().find(|input| !uniform.contains(input)) else {
            return Ok(());
        };
        let field = self.scope.iter().find(|(_, expr)| expr.op() == Op::Var(Var::Input(input)));
        let message =
            format!("`diff` cannot take the derivative of `{}`", field.map_or("", |(name, _)| name));
        Err(ParseError::new(self.span_from(start), message).with_help(
            "it works on formulas of x, y, z and t alone; a plugin's `Term` can use the gradient of its species",
        ))
    }

    fn misused_diff(&self) -> ParseError {
        ParseError::new(self.span(self.position), "`diff` takes 2 arguments: a formula, then x, y, z or t")
            .with_help("a second derivative is `diff(diff(f, x), x)`")
    }

    fn unknown_function(&self, name: &str, token: usize) -> ParseError {
        let help = if self.scope.contains_key(name) {
            format!("to multiply, write `{name} * (...)`")
        } else {
            did_you_mean(name, FUNCTIONS.iter().map(|(name, _)| *name).chain(["diff"]))
        };
        ParseError::new(self.span(token), format!("unknown function `{name}`")).with_help(help)
    }

    /// Explains why the next token cannot follow a whole operand.
    fn unexpected(&self) -> ParseError {
        let (before, here) = (self.span(self.position - 1), self.span(self.position));
        match self.peek() {
            Kind::Symbol(")") => ParseError::new(here, "this bracket was never opened"),
            Kind::Symbol(",") => self.decimal_comma(self.position).unwrap_or_else(|| {
                ParseError::new(here, "a comma can only separate the arguments of a function")
            }),
            _ => {
                let (left, right) = (&self.text[before.clone()], &self.text[here.clone()]);
                let message = format!("an operator is missing between `{left}` and `{right}`");
                ParseError::new(before.start..here.end, message)
                    .with_help(format!("to multiply, write `{left} * {right}`"))
            }
        }
    }

    /// The error for a comma with a number hard against it on either side.
    fn decimal_comma(&self, comma: usize) -> Option<ParseError> {
        let (before, after) = (&self.tokens[comma - 1], &self.tokens[comma + 1]);
        let between_numbers = matches!((before.kind, after.kind), (Kind::Number(_), Kind::Number(_)));
        (between_numbers && before.span.end + 1 == after.span.start).then(|| {
            let span = before.span.start..after.span.end;
            let help = format!("use a decimal point: `{}`", self.text[span.clone()].replace(',', "."));
            ParseError::new(span, "this number has a decimal comma").with_help(help)
        })
    }
}

fn check_expansion(depth: usize, nodes: usize, span: Range<usize>) -> Result<()> {
    let excess = if depth > MAX_DEPTH {
        format!("a chain of more than {MAX_DEPTH} operations")
    } else if nodes > MAX_NODES {
        format!("more than {MAX_NODES} operations")
    } else {
        return Ok(());
    };
    Err(ParseError::new(span, format!("the formula expands to {excess}"))
        .with_help("simplify it, the parameters that it uses, or its calls of `diff`"))
}
