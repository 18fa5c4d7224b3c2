//! Writes statements and their values as one message of PostgreSQL's simple protocol.
//!
//! sqlx's usual way is unsafe behind a pooler in transaction mode. It numbers prepared statements
//! per connection, and prepares and executes in two steps, between which the pooler may change the
//! server connection: one statement then runs in place of another. A pooler cannot be detected
//! reliably, so that way is never used. Here a message is complete in itself, or else names its
//! statement by a hash of the SQL, which at worst is unknown to the server.

use std::{collections::HashMap, fmt::Write, sync::Arc};

use sha2::{Digest, Sha256};

use crate::store::sql::driver::{Params, Statement, Value};

/// The statements that are prepared on a connection, by their SQL.
pub(super) type Prepared = HashMap<Arc<str>, Call>;

pub(super) struct Call {
    name: String,
    /// Which of the statement's values it takes. A parameter that comes several times is sent once.
    arguments: Vec<usize>,
}

/// Each statement in full, with its values in place.
pub(super) fn spelled_out(
    mut message: String,
    statements: &[Statement],
    params: Params<'_>,
) -> sqlx::Result<String> {
    for statement in statements {
        write_filled(&mut message, statement, &statement.values(params)?, |sql, _, value| {
            write_literal(sql, value)
        });
    }
    Ok(message)
}

/// An `EXECUTE` for each statement, which spares the server the planning. Those that are not in
/// `prepared` yet are prepared first, and added.
pub(super) fn by_name(
    mut message: String,
    statements: &[Statement],
    params: Params<'_>,
    prepared: &mut Prepared,
) -> sqlx::Result<String> {
    let mut calls = String::with_capacity(1024);
    for statement in statements {
        let values = statement.values(params)?;
        let Call { name, arguments } = prepared
            .entry(statement.sql.clone())
            .or_insert_with(|| prepare(&mut message, statement, &values));
        calls.extend(["EXECUTE ", name]);
        for (index, argument) in arguments.iter().enumerate() {
            calls.push(if index == 0 { '(' } else { ',' });
            write_literal(&mut calls, values[*argument]);
        }
        calls.push_str(if values.is_empty() { ";" } else { ");" });
    }
    Ok(message + &calls)
}

fn prepare(message: &mut String, statement: &Statement, values: &[Value<'_>]) -> Call {
    let (names, mut sql, mut arguments) = (&statement.names, String::new(), Vec::<usize>::new());
    write_filled(&mut sql, statement, values, |sql, index, _| {
        let number =
            arguments.iter().position(|earlier| names[*earlier] == names[index]).unwrap_or_else(|| {
                arguments.push(index);
                arguments.len() - 1
            });
        sql.extend(["$", &(number + 1).to_string()]);
    });
    let hash: String = Sha256::digest(&sql)[..16].iter().map(|byte| format!("{byte:02x}")).collect();
    message.extend(["PREPARE exthooks_", &hash, " AS ", &sql]);
    Call { name: format!("exthooks_{hash}"), arguments }
}

/// Writes the statement with what `fill` writes, cast to the value's type, for each parameter.
fn write_filled(
    sql: &mut String,
    statement: &Statement,
    values: &[Value<'_>],
    mut fill: impl FnMut(&mut String, usize, Value<'_>),
) {
    for (index, piece) in statement.sql.split('?').enumerate() {
        sql.push_str(piece);
        let Some(value) = values.get(index) else { break };
        fill(sql, index, *value);
        sql.push_str(match value {
            Value::Int(_) => "::bigint",
            Value::Flag(_) => "::boolean",
            Value::Text(_) | Value::MaybeText(_) => "::text",
        });
    }
    sql.push(';');
}

fn write_literal(sql: &mut String, value: Value<'_>) {
    match value {
        Value::Int(number) => write!(sql, "'{number}'").expect("writing to a string cannot fail"),
        Value::Flag(flag) => sql.push_str(if flag { "TRUE" } else { "FALSE" }),
        Value::MaybeText(None) => sql.push_str("NULL"),
        Value::Text(text) | Value::MaybeText(Some(text)) => write_text(sql, text),
    }
}

/// Only a quote or backslash can end or bend an `E'…'` string, whatever the server's settings, and
/// only a NUL can end the message. None of them is copied: each is written as its code.
pub(super) fn write_text(sql: &mut String, text: &str) {
    sql.push_str("E'");
    for character in text.chars() {
        match character {
            '\'' => sql.push_str(r"\x27"),
            '\\' => sql.push_str(r"\x5c"),
            '\0' => sql.push_str(r"\x00"),
            other => sql.push(other),
        }
    }
    sql.push('\'');
}
