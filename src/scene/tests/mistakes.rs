//! Each mistake is underlined exactly, and its message names the cause or the cure.

use super::{assert_refused, completed, parse, underlined, words};

/// Each line of `table` is some fields, `==>`, and words of the message. A `;;` separates fields.
#[track_caller]
fn assert_all_refused(table: &str) {
    for line in table.trim().lines() {
        let (fields, expected) = line.trim().split_once(" ==> ").unwrap();
        assert_refused(&completed(&fields.replace(" ;; ", ",\n")), expected);
    }
}

#[test]
fn syntax() {
    assert_all_refused(
        r#"
        time: (‹end: 1› step: 0.1) ==> a comma is missing
        time: (‹end: 1› s, step: 0.1) ==> without spaces or units
        velocity: [‹1› 2] ==> a comma is missing
        time: (end: 1‹;› step: 0.1) ==> expected a comma
        time: (end ‹=› 1, step: 0.1) ==> expected `:`
        time: (‹"end"›: 1, step: 0.1) ==> without quotes
        time: (end: 1, step: 0.1, ‹end›: 2) ==> `end` is given twice
        time: (end: 1, step: 0.1‹]› ==> the `(` on line
        time: ‹Span›(end: 1, step: 0.1) ==> write `Time(…)`
        parameters: { "a": 1, ‹"a"›: 2 } ==> `a` is given twice
        parameters: { ‹a›: 1 } ==> write "a"
        parameters: ‹(a: 1)› ==> braces
        parameters: { ‹“›a”: 1 } ==> straight double quote
        velocity: [‹“›x”, 0] ==> straight double quote
        velocity: [‹'›x', 0] ==> straight double quote
        velocity: ["x‹”›, "y"] ==> straight double quote
        velocity: [‹"x, 0]› ==> no closing quote
        velocity: [‹2x›, 0] ==> `2x` is not a number
        mesh: Gmsh("C:‹\m›eshes") ==> write `/` in paths
        ‹#› note ==> a comment starts with `//`
        ‹/*› note ==> never closed
        form: ‹"Conservative"› ==> without quotes
        "#,
    );
    assert_refused("// nothing\n‹›", "empty");
    assert_refused("‹mesh›: Box()", "inside the parentheses");
    assert_refused("Scene‹(›time: (end: 1)", "never closed");
    assert_refused("Scene(\n  time: ‹(›end: 1,\n  velocity: [0, 0],\n)\n", "never closed");
    assert_refused("Scene() ‹)›", "after the scene's end");
    assert_refused("‹Scene(›\ntime: (end: 1, step: 1))", "`mesh` is missing");
}

#[test]
fn decimal_commas() {
    assert_all_refused(
        r#"
        time: (end: ‹0,5›, step: 0.1) ==> write 0.5
        time: (end: 1, step: ‹2,5e-3›) ==> write 2.5e-3
        parameters: { "a": ‹-1,5›, "b": 2 } ==> write -1.5
        velocity: [‹0,5›, 1] ==> write 0.5
        velocity: [‹0,05›] ==> write 0.05
        velocity: ‹[0,5,1]› ==> decimal comma
        velocity: ["x * ‹0,5›", 1] ==> decimal comma
        mesh: Box(min: [0, 0], max: [‹1,5›, 2,5], cells: [4, 4]) ==> write 1.5
        interface: (level_set: "x", reinitialize: Every(‹0,5›)) ==> write 0.5
        reactions: [(equation: "‹0,5› A -> B", forward: 1)] ==> write 0.5
        "#,
    );
}

#[test]
fn unquoted_formulas() {
    assert_all_refused(
        r#"
        time: (end: 1, step: ‹h / 2›) ==> write "h / 2"
        time: (end: 1, step: ‹1/8›) ==> write "1/8"
        time: (end: 1, step: ‹h›) ==> write "h"
        interface: (level_set: ‹hypot(x - 1, y) - 0.5›) ==> needs quotes
        interface: (level_set: ‹hypot(x, y)›) ==> needs quotes
        velocity: [‹(y + 2)^2 / 3›, 0] ==> needs quotes
        velocity: [‹-y›, x] ==> write "-y"
        "#,
    );
}

#[test]
fn misspellings() {
    assert_all_refused(
        r#"
        ‹velocty›: [0, 0] ==> did you mean `velocity`?
        surface: { "s": (‹difusivity›: 1, initial: 0) } ==> did you mean `diffusivity`?
        mesh: ‹box›(min: [0, 0], max: [1, 1], cells: [2, 2]) ==> did you mean `Box`?
        time: (end: 1, step: 1, rule: ‹Simson›) ==> did you mean `Simpson`?
        conservation: ‹None› ==> `Off`
        velocity: ‹data›(file: "flow.h5") ==> did you mean `Data`?
        parameters: { "speed": 1 } ;; velocity: ["2 * ‹sped›", 0] ==> did you mean `speed`?
        parameters: { "speed": 1 } ;; velocity: ["\u{2212}2 *\t‹sped›", 0] ==> did you mean `speed`?
        parameters: { "a": r"−1 + ‹radus›", "radius": 2 } ==> did you mean `radius`?
        bulk: { "u": (diffusivity: 1, initial: 0, boundary: { ‹"lefft"›: Value(1) }) } ==> did you mean `left`?
        bulk: { "u": (diffusivity: 1, initial: 0, boundary: { ‹"front"›: Value(1) }) } ==> no boundary part
        couplings: [(model: ‹"langmiur"›, bulk: "A", surface: "u_S")] ==> did you mean `langmuir`?
        couplings: [(model: "henry", bulk: "A", surface: ‹"u_s"›)] ==> did you mean `u_S`?
        couplings: [(model: "henry", bulk: "A", surface: "u_S", parameters: { ‹"ka"›: 1 })] ==> mean `k_a`?
        reactions: [(equation: "A → 2 ‹u_b›", forward: 1)] ==> did you mean `u_B`?
        "#,
    );
}

#[test]
fn parameters_and_numbers() {
    assert_all_refused(
        r#"
        parameters: { "d": "a", "a": "b + 1", "b": "c", "c": "2 * ‹a›" } ==> cycle: a → b → c → a
        parameters: { "a": "‹a›" } ==> cycle: a → a
        parameters: { ‹"h"›: 1 } ==> taken
        parameters: { ‹"k-a"›: 1 } ==> a name is a letter
        parameters: { ‹"u_S"›: 1 } ==> name of a species
        parameters: { "a": ‹"sqrt(-1)"› } ==> `a` is not a number
        parameters: { "a": ‹1e999› } ==> `a` is infinite
        parameters: { "a": ‹NaN› } ==> finite
        parameters: { "r": "hypot(x, ‹z›)" } ==> no `z` in a 2D scene
        parameters: { "w": "2 * t" } ;; time: (end: "1 + ‹w›", step: 1) ==> depends on `t` (through `w`)
        parameters: { "w": "u_S" } ;; velocity: ["x * ‹w›", 0] ==> cannot depend on `u_S`
        parameters: { "n": "1 / h" } ;; mesh: Box([0, 0], [1, 1], ["‹n›", 2]) ==> cannot depend on `h`
        time: (end: 1, step: "1 + ‹x›") ==> the time step must be constant
        output: (every: ‹0›) ==> not positive
        stabilization: Fixed(1, ‹−1›) ==> the surface penalty is negative
        "#,
    );
}

#[test]
fn mesh_and_time() {
    assert_all_refused(
        r#"
        mesh: Box([0, 0], [1, ‹0›], [2, 2]) ==> the extent in y is not positive
        mesh: Box([0, 0], ‹[1, 1, 1]›, [2, 2]) ==> expected 2 entries
        mesh: Box([0], [1], ‹[2]›) ==> 2 or 3 entries
        mesh: Box([0, 0], [1, 1], [2, ‹0.4›]) ==> rounds to zero
        mesh: Box([0, 0], [1, 1], ‹[100000, 10001]›) ==> limit is 2e9
        mesh: Box([0, 0, 0], [1, 1, 1], ‹[1e300, 1e300, 1]›) ==> limit is 2e9
        mesh: Gmsh(‹"absent.msh"›) ==> there is no file
        time: (end: 1, step: ‹1e-8›) ==> 10 million
        time: ‹(end: 1)› ==> `step` is missing
        time: (end: 1, step: 1, degree: ‹4›) ==> from 0 to 3
        time: (end: 1, step: 1, rule: Lobatto(‹9›)) ==> from 2 to 8
        time: (end: 1, step: 1, rule: ‹Simpson›, degree: 3) ==> at least 4 points
        interface: (level_set: "x", motion: Prescribed, reinitialize: ‹Every(1)›) ==> never reinitialized
        "#,
    );
}

#[test]
fn species_and_kinetics() {
    assert_all_refused(
        r#"
        surface: { "s": (diffusivity: ‹"1 - 2"›, initial: 0) } ==> the diffusivity of `s` is negative
        surface: { "s": ‹(initial: 0)› } ==> `diffusivity` is missing
        surface: { "s": ‹(diffusivity: 0)› } ==> `initial` is missing
        surface: { ‹"A"›: (diffusivity: 0, initial: 0) } ==> bulk species already
        surface: { ‹"points"›: (diffusivity: 0, initial: 0) } ==> taken
        bulk: { "u": (diffusivity: 1, initial: 0, boundary: { "top": Flux(1), ‹"y_max"›: Flux(2) }) } ==> twice
        manufactured: ‹true› ==> `A` has none
        conservation: ‹Exact› ==> needs `exact`
        manufactured: true ;; bulk: {} ;; surface: { "s": (diffusivity: 1, exact: 1, source: ‹2›) } ==> derived
        couplings: [(model: "henry", bulk: ‹"u_S"›, surface: "A")] ==> not a bulk species
        couplings: [(model: "henry", bulk: "A", surface: "u_S", parameters: ‹{ "k_a": 1 }›)] ==> `k_d`
        couplings: [(model: "henry", bulk: "A", surface: "u_S", parameters: { "k_a": ‹-1› })] ==> negative
        couplings: [(model: "henry", bulk: "A", surface: "u_S", rate: ‹"A"›)] ==> a rate of its own
        couplings: [‹(model: "formula", bulk: "A", surface: "u_S")›] ==> `rate` is missing
        couplings: [(model: "formula", bulk: "A", surface: "u_S", rate: 1, damkohler: ‹0›)] ==> not positive
        reactions: [(equation: ‹"A = B"›, forward: 1)] ==> no arrow
        reactions: [(equation: "‹A B› -> C", forward: 1)] ==> expected a species
        reactions: [(equation: "‹0› A -> B", forward: 1)] ==> positive number
        reactions: [(equation: ‹"A -> A"›, forward: 1)] ==> changes no species
        reactions: [(equation: ‹"A -> C"›, forward: 1)] ==> add `on: Surface`
        reactions: [‹(equation: "A <-> B", forward: 1)›] ==> `backward` is missing
        reactions: [(equation: "A -> B", forward: 1, backward: ‹2›)] ==> goes one way
        reactions: [(equation: "A -> B", rate: "A", forward: ‹1›)] ==> either
        "#,
    );
    let no_interface = completed("interface: None,\nbulk: {}").replacen("Scene(", "‹Scene(›", 1);
    assert_refused(&no_interface, "`u_S` lives on it");
}

#[test]
fn overrides() {
    let text = completed(r#"parameters: { "speed": 1 }"#);
    for (setting, text_at_fault, expected) in [
        ("sped=2", "sped", "did you mean `speed`?"),
        ("speed", "speed", "NAME=VALUE"),
        ("speed=0,5", "0,5", "decimal comma"),
        ("speed=2 * speed", "speed", "cycle"),
        ("speed=1/0", "1/0", "infinite"),
    ] {
        let error = parse(&text, &[setting]).unwrap_err();
        assert!(words(&error).contains(expected), "{setting}: {}", words(&error));
        assert_eq!(underlined(&error), text_at_fault);
    }
}

#[test]
fn step_control_and_bounds() {
    assert_all_refused(
        r#"
        time: (end: 1, step: 0.1, tolerance: ‹0›) ==> not positive
        time: (end: 1, step: 0.1, tolerance: ‹5›) ==> 1e-4 suits most scenes
        time: (end: 1, step: 0.1, tolerance: ‹1e-15›) ==> from 1e-10 to 0.1
        time: (end: 1, step: 0.1, events: ‹0.5›) ==> square brackets
        time: (end: 1, step: 0.1, events: [0.5, ‹-1›]) ==> negative
        time: (end: 1, step: 0.1, events: ["‹x›"]) ==> must be constant
        time: (end: 1, step: 0.1, tolerance: 1e-3) ;; output: (every: ‹1e-9›) ==> each frame ends a slab
        velocity: [‹"sign(sin(1e7 * t))"›, 0] ==> jumps more than 100000 times
        surface: { "u": (diffusivity: 1, initial: 0, bounds: ‹[0]›) } ==> two entries
        surface: { "u": (diffusivity: 1, initial: 0, bounds: ‹0›) } ==> `None` for an open end
        surface: { "u": (diffusivity: 1, initial: 0, bounds: ‹[1, 0]›) } ==> not below the upper one
        surface: { "u": (diffusivity: 1, initial: 0, bounds: [0, "‹t›"]) } ==> must be constant
        "#,
    );
}
