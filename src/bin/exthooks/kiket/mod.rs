//! The subcommands for Kiket.

mod send;
mod validate;

use clap::Subcommand;

use crate::{Verdict, output::Output};

#[derive(Subcommand)]
pub enum Kiket {
    Send(send::Send),
    Validate(validate::Validate),
}

impl Kiket {
    pub async fn run(self, output: Output) -> Verdict {
        match self {
            Self::Send(command) => command.run(output).await,
            Self::Validate(command) => Ok(command.run(output)),
        }
    }
}
