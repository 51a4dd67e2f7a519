use approx::assert_relative_eq;

use super::{Constants, Expr};

fn parse(text: &str) -> Result<Expr, String> {
    Expr::parse(text, &mut Constants::default()).map_err(|error| error.message)
}

#[test]
fn precedence_is_that_of_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2^-1 * 4", 2.0),
        ("8 / 2 / 2 - 1 - 1", 0.0),
        ("1 - -x * 2", 7.0),
        ("if(x > 2 && y <= 4 || z == 0, t, 1.5e-1)", 6.0),
        ("if(x >= 4, sqrt(-1), .5)", 0.5),
        ("mod(-1, x) + max(y, z) + (x != 3)", 7.0),
    ];
    for (text, value) in cases {
        assert_eq!(parse(text).unwrap().at([3.0, 4.0, 5.0], 6.0), value, "{text}");
    }
}

#[test]
fn derivatives_match_differences() {
    let functions = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs erf floor";
    let unary = functions.split(' ').map(|name| format!("{name}(x * y)"));
    let others = ["x^y^x", "(x - 1)^3 / (y + x)", "atan2(x, y * x^2)", "min(x, y) * max(x, 2 * x)"];
    let others = others.into_iter().chain(["if(x < y, x^2, x)", "mod(7 * x, x^2 + 0.5)"]);
    for text in unary.chain(others.map(String::from)) {
        let f = parse(&text).unwrap();
        let at = |f: &Expr, x: f64| f.at([x, 0.7, 0.0], 0.0);
        let difference = (at(&f, 0.400_001) - at(&f, 0.399_999)) / 2e-6;
        assert_relative_eq!(at(&f.derivative(0), 0.4), difference, max_relative = 1e-8);
        assert_eq!(f.derivative(2).constant(), Some(0.0), "{text}");
    }
}

#[test]
fn faults_are_named() {
    let deep = format!("{}1{}", "(".repeat(5000), ")".repeat(5000));
    let cases = [
        ("1,5", "decimals with a point"),
        ("sine(x)", "did you mean `sin`"),
        ("2 x", "character 3: expected an operator"),
        ("(1 + 2", "expected `)`"),
        ("0 < x < 1", "chained"),
        ("1.2.3", "not a number"),
        ("", "ends"),
        (&deep, "nested"),
        (&"1+".repeat(20_000), "the limit is 20000"),
    ];
    for (text, cause) in cases {
        let message = parse(text).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}
