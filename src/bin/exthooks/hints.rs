//! Undoes what editors, shells and viewers do to a captured body.

use crate::capture::decode;

/// Each form that the body may have had when it was signed, with the accident that would have changed it.
pub fn earlier_forms(body: &[u8]) -> impl Iterator<Item = (String, String)> {
    type Repair = fn(&str) -> String;
    const REPAIRS: [(&str, Repair); 5] = [
        ("its line ends were changed to CRLF", |text| text.replace("\r\n", "\n")),
        ("a newline or space was added at its end", |text| text.trim_end().to_owned()),
        ("the newline at its end was removed", |text| format!("{text}\n")),
        ("it was reformatted", compact),
        (r"a viewer turned escapes such as \u0026 into the characters themselves (&, <, >)", escape_as_go),
    ];
    let text = decode(body);
    let recoded =
        (text.as_bytes() != body).then_some("it was saved with a byte-order mark or in another encoding");
    // Every combination, the simplest first.
    let mut choices: Vec<u8> = (0..1 << REPAIRS.len()).collect();
    choices.sort_by_key(|choice| choice.count_ones());
    choices.into_iter().map(move |choice| {
        let chosen = || {
            (0..).zip(REPAIRS).filter(move |(index, _)| choice & (1 << index) != 0).map(|(_, repair)| repair)
        };
        let causes: Vec<&str> = recoded.into_iter().chain(chosen().map(|(cause, _)| cause)).collect();
        (chosen().fold(text.clone(), |text, (_, repair)| repair(&text)), causes.join(", and "))
    })
}

/// JSON without the white space between its tokens. Parsing it would reorder keys and respell text.
fn compact(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let mut text = json.to_owned();
    text.retain(|c| {
        in_string ^= c == '"' && !escaped;
        escaped = in_string && c == '\\' && !escaped;
        in_string || !c.is_whitespace()
    });
    text
}

/// Go's JSON encoder escapes these characters, and most viewers show them plain.
fn escape_as_go(json: &str) -> String {
    let escape = |text: String, c: char| text.replace(c, &format!("\\u{:04x}", u32::from(c)));
    ['&', '<', '>', '\u{2028}', '\u{2029}'].into_iter().fold(json.to_owned(), escape)
}
