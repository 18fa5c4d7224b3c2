use std::{io::ErrorKind, sync::Arc};

use clap::{Args, ValueEnum};
use exthooks::{BoxError, testing::LocalStudio};

use crate::{
    Verdict,
    options::{InstanceOptions, Target},
    order::{Event, MAX_ATTEMPTS, Order},
    output::Output,
    random,
    relay::Relay,
};

/// Deliver signed lifecycle webhooks, alone or through a running `serve`
#[derive(Args)]
#[command(
    after_help = "If `exthooks serve` is running on the --api-port, it makes the delivery and remembers it.
An update, rotation or removal then keeps the context, scopes and variant that you leave out,
and needs no --instance while there is only one. --variant \"\" takes the variant away.
The URL must have the origin that `serve` was started for. While `serve` listens on loopback, other ports
of this machine work too. `send` gets the first 1,000 characters of each reply.

Otherwise `send` serves its own key until it ends. It then remembers nothing, and uses the defaults for
what you leave out.

It prints each attempt. A dry run is a test, which a receiver checks but must not store. The page of
`serve` does not list it.

Examples:
  exthooks send lifecycle http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000
  exthooks send added http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000 \\
      --instance one --context customer --scopes mail:read,mail:write"
)]
pub struct Send {
    #[arg(value_name = "EVENT")]
    choice: Choice,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    instance: InstanceOptions,
    /// Say that the instance is disabled; without this, an add or update enables it
    #[arg(long)]
    disabled: bool,
    /// Mark the deliveries as dry runs
    #[arg(long)]
    dry_run: bool,
    /// Lose the receiver's first reply to each delivery, as a proxy's time-out would
    #[arg(long, conflicts_with = "dry_run")]
    lose_reply: bool,
    /// How often to try each delivery
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_ATTEMPTS)))]
    attempts: u32,
}

#[derive(Clone, Copy, ValueEnum)]
enum Choice {
    Added,
    Updated,
    Rotated,
    Removed,
    /// All four in turn
    Lifecycle,
}

impl Choice {
    fn events(self) -> &'static [Event] {
        match self {
            Self::Added => &[Event::Added],
            Self::Updated => &[Event::Updated],
            Self::Rotated => &[Event::Rotated],
            Self::Removed => &[Event::Removed],
            Self::Lifecycle => &[Event::Added, Event::Updated, Event::Rotated, Event::Removed],
        }
    }
}

/// Who signs and delivers.
enum Sender {
    Own(Arc<LocalStudio>),
    Running(Relay),
}

impl Send {
    pub async fn run(mut self, output: Output) -> Verdict {
        self.target.receiver.check()?;
        let sender = self.find_sender().await?;
        let events = self.choice.events();
        if events.contains(&Event::Added) {
            // Chosen here, so that all events of a lifecycle agree.
            self.instance.id.get_or_insert_with(random::id);
            self.instance.context_id.get_or_insert_with(random::id);
        }
        for event in events {
            let order = self.order(*event);
            let outcome = match &sender {
                Sender::Own(studio) => order.carry_out(studio).await,
                Sender::Running(relay) => relay.hand_over(&order).await?,
            };
            outcome.print(output);
            // As in mStudio, a refused delivery holds up those behind it.
            if !outcome.is_acknowledged() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn find_sender(&self) -> Result<Sender, BoxError> {
        let address = self.target.api_address();
        let error = match LocalStudio::start_at(self.target.extension_id(), address).await {
            Ok(studio) => return Ok(Sender::Own(Arc::new(studio))),
            Err(error) => error,
        };
        if error.kind() == ErrorKind::AddrInUse
            && let Some(relay) = Relay::find(address).await
        {
            return Ok(Sender::Running(relay));
        }
        Err(self.target.cannot_serve(&error).into())
    }

    fn order(&self, event: Event) -> Order {
        Order {
            is_enabled: matches!(event, Event::Added | Event::Updated).then_some(!self.disabled),
            is_dry_run: self.dry_run,
            loses_first_reply: self.lose_reply,
            ..Order::new(event, &self.target, self.instance.clone(), self.attempts)
        }
    }
}
