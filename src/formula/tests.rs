use super::*;
use crate::grid::{Boundary, Grid};

fn definitions(pairs: &[(&str, &str)]) -> Scope {
    let definitions = pairs.iter().map(|(name, text)| (name.to_string(), text.to_string())).collect();
    Scope { definitions, ..Scope::default() }
}

/// At x = 3, y = 0.5, t = 2.
fn value(text: &str) -> Result<f64, FormulaError> {
    let named = definitions(&[("a", "b + 1"), ("b", "2*x"), ("loop", "1 + loop"), ("bad", "1 + *")]);
    Ok(Formula::parse(text, &named)?.0.at_time(2.0)([3.0, 0.5, 0.0]))
}

#[test]
fn formulas_read_as_mathematics_does() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("1/2", 0.5),
        ("2^3^2", 512.0),
        ("2*x**2", 18.0),
        ("2^-t", 0.25),
        ("8/4/2 - 1 - 1", -1.0),
        ("1e−1 × 10 − .5", 0.5),
        ("a * b", 42.0),
        ("0 < y < 0.7", 1.0),
        ("0 < x < 2", 0.0),
        ("x > 1 && y > 1 || t == 2", 1.0),
        ("!(x != 3)", 1.0),
        ("if(x < 0, sqrt(-x), mod(-1, 4))", 3.0),
        ("hypot(x, 4) + min(x, y) + cos(pi) + log(1)", 4.5),
    ] {
        assert_eq!(value(text).unwrap(), expected, "{text}");
    }
    assert!(
        ["max(0, sqrt(-1))", "if(sqrt(-1) > 0, 1, 2)", "sqrt(-1)^0"].iter().all(|text| value(text).unwrap().is_nan())
    );
}

#[test]
fn a_fault_has_a_cause_and_a_position() {
    for (text, cause, within, position) in [
        ("2x", "2*x", None, 1),
        ("1 + 0,5", "decimal point", None, 5),
        ("max(0,5, x)", "decimal point", None, 0),
        ("sinn(x)", "did you mean `sin`", None, 0),
        ("(1 + x", "`)`", None, 6),
        ("", "ends", None, 0),
        ("1.2.3", "not a finite number", None, 0),
        ("x = 1", "==", None, 2),
        ("loop", "itself", Some("loop"), 4),
        ("2*bad", "`*`", Some("bad"), 4),
    ] {
        let error = value(text).unwrap_err();
        assert!(error.cause.contains(cause), "{text}: {error}");
        assert_eq!((error.within.as_deref(), error.position), (within, position), "{text}");
    }
}

#[test]
fn depth_and_size_are_limited_and_names_expand_once() {
    for text in ["(", "-", "2^", "sin("].map(|opening| opening.repeat(100_000)) {
        assert!(value(&text).unwrap_err().cause.contains("nested"));
    }
    assert!(value(&"1+".repeat(100_000)).unwrap_err().cause.contains("expands"));
    let (nested, sum) =
        (|n| format!("{}x{}", "(".repeat(n), ")".repeat(n)), |n: usize| format!("{}1", "1+".repeat(n - 1)));
    assert_eq!((value(&nested(100)).unwrap(), value(&sum(10_000)).unwrap()), (3.0, 1e4));
    assert!(value(&nested(101)).is_err() && value(&sum(10_001)).is_err());
    Formula::check(&definitions(&[("a", &nested(100)), ("b", &sum(10_000))])).unwrap();
    let mut doubling = definitions(&[("d0", "x")]);
    doubling.definitions.extend((1..=60).map(|k| (format!("d{k}"), format!("d{0} + d{0}", k - 1))));
    assert_eq!(Formula::parse("d60", &doubling).unwrap().0.at_time(0.0)([1.0, 0.0, 0.0]), 2f64.powi(60));
}

/// A random expression with only the brackets that precedence needs: its text, value and binding.
fn expression(random: &mut fastrand::Rng, depth: u32) -> (String, f64, u8) {
    if depth == 0 {
        let number = f64::from(random.u8(1..40)) / 8.0;
        return if random.bool() { ("x".into(), 3.0, 9) } else { (number.to_string(), number, 9) };
    }
    let choice = random.u8(..6);
    let mut operand = |least: u8| {
        let below = random.u32(..depth);
        let (text, value, binding) = expression(random, below);
        (if binding < least { format!("({text})") } else { text }, value)
    };
    type Operator = (&'static str, u8, [u8; 2], fn(f64, f64) -> f64);
    let (symbol, binding, sides, apply): Operator = match choice {
        0 => (" + ", 1, [1, 2], |a, b| a + b),
        1 => ("-", 1, [1, 2], |a, b| a - b),
        2 => ("*", 2, [2, 3], |a, b| a * b),
        3 => (" /", 2, [2, 3], |a, b| a / b),
        4 => ("^", 4, [5, 3], |a, b| if a.is_nan() || b.is_nan() { f64::NAN } else { a.powf(b) }),
        _ => {
            let (text, value) = operand(3);
            return (format!("-{text}"), -value, 3);
        }
    };
    let [(left, a), (right, b)] = sides.map(operand);
    (format!("{left}{symbol}{right}"), apply(a, b), binding)
}

#[test]
fn random_expressions_have_the_value_they_were_built_with() {
    let mut random = fastrand::Rng::with_seed(6);
    for _ in 0..20_000 {
        let (text, expected, _) = expression(&mut random, 5);
        let found = value(&text).unwrap();
        let close = found == expected || (found / expected - 1.0).abs() < 1e-9;
        assert!(close || (found.is_nan() && expected.is_nan()), "{text}: {found}, not {expected}");
    }
}

#[test]
fn random_text_gives_a_value_or_a_position_inside_it() {
    let pieces: Vec<&str> =
        "( ) , + - * ** ^ / < <= = ! && | . e 1 9e9 x a if( min( sin é − \0 \u{a0} 𝑥".split(' ').collect();
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..100_000 {
        let text: String = (0..random.usize(..12)).map(|_| pieces[random.usize(..pieces.len())]).collect();
        assert!(value(&text).err().is_none_or(|error| error.position <= text.chars().count()), "{text}");
    }
}

const GRID: Grid = Grid {
    dimensions: 2,
    cells: [9, 9, 1],
    extent: [[0.0, 1.0]; 3],
    sides: [[Boundary::Wall; 2]; 3],
    stretch: [None; 3],
};

fn parsed(text: &str) -> Formula {
    Formula::parse(text, &Scope::default()).unwrap().0
}

#[test]
fn steps_follow_a_formula_of_time_at_any_frequency_and_end_at_a_switch() {
    let reach = |text: &str| TimeScale::new(&parsed(text), &GRID, 0.0).reach(0.3, 1.0).unwrap();
    for frequency in [10.0, 1e3, 1e5] {
        let radians = frequency * reach(&format!("(x > 0.01)*sin(x - {frequency}*t)")).length;
        assert!((0.5..2.0).contains(&radians), "{radians}");
    }
    let switch = reach("abs(t - 0.7) < 1e-5");
    assert!(switch.is_switch && (switch.length - 0.39999).abs() < 1e-13, "{switch:?}");
}

#[test]
fn the_bounds_of_every_function_hold_its_values() {
    let mut random = fastrand::Rng::with_seed(3);
    for function in
        functions::FUNCTIONS.iter().chain(&functions::OPERATORS).filter(|function| function.name != "random")
    {
        for _ in 0..2000 {
            let mut arguments = [(); 3].map(|()| bounds::hull(&[(); 2].map(|()| f64::from(random.i32(-40..40)) / 8.0)));
            if ["^", "pow"].contains(&function.name) {
                arguments[1] = [arguments[1][0]; 2];
            }
            let points = arguments.map(|[least, most]| [least + (most - least) * f64::from(random.u8(..=16)) / 16.0]);
            let ([least, most], mut value) = (bounds::of_call(function, arguments), [0.0]);
            (function.apply)(&mut value, points.each_ref().map(|point| &point[..]));
            let is_held = !value[0].is_finite() || (least..=most).contains(&value[0]);
            assert!(is_held || function.name == "log1p", "{function:?} {arguments:?} {points:?}");
        }
    }
}

#[test]
fn the_strongest_moment_of_a_narrow_pulse_that_travels_is_found() {
    let found = parsed("3*exp(-((x - 0.1*(t - 700))/1e-3)^2 - (y - 0.5)^2)").strongest(&GRID, [0.0, 1e3]);
    assert!(
        found.size > 2.7 && (700.0..710.0).contains(&found.time) && (0.01..0.04).contains(&found.duration),
        "{found:?}"
    );
}
