//! `serve` and `edit`: a flowgraph under the web UI.

use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use clap::Args;
use serde_json::json;

use super::Context;
use super::options::{Effort, Target};
use crate::flowgraph::Access;
use crate::web::{self, Conditions, Editor, Guard, Host, Recipe, Session};
use crate::{interrupt, refuse, report};

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    server: Server,
}

#[derive(Args)]
pub struct Edit {
    /// The file to edit or to create. A bundled flowgraph's name edits a copy, NAME.toml
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// Start a new file as a copy of this flowgraph
    #[arg(long, value_name = "FG")]
    from: Option<String>,
    #[command(flatten)]
    server: Server,
}

#[derive(Args)]
struct Server {
    /// Where to listen; port 0 takes any free one. Any but a loopback address needs a token
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:1337")]
    #[arg(value_parser = parse_address)]
    bind: SocketAddr,
    /// A secret of 16 characters or more, which every request must then bring
    #[arg(long, env = "SPACETIME_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A host name under which browsers reach this machine; may repeat
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Let an edited flowgraph read and write files in this folder; may repeat
    #[arg(long, value_name = "DIR")]
    allow_folder: Vec<PathBuf>,
    /// Let an edited flowgraph use this radio, named as in the flowgraph; may repeat
    #[arg(long, value_name = "sdr:ARGS")]
    allow_radio: Vec<String>,
    /// The share of one core that the flowgraph may use; 0 is no limit. A radio sets its own pace
    #[arg(long, value_name = "PERCENT", default_value_t = 25)]
    #[arg(value_parser = clap::value_parser!(u8).range(..=100))]
    load: u8,
    #[command(flatten)]
    effort: Effort,
    /// Let sinks replace files, as they do with every rebuild
    #[arg(long)]
    force: bool,
}

fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let text =
        text.strip_prefix("localhost:").map_or(text.into(), |port| format!("127.0.0.1:{port}"));
    text.parse().map_err(|_| "write an IP address and a port, as in 127.0.0.1:1337".into())
}

/// A server that has its port.
struct Listening(TcpListener, Guard);

impl Server {
    fn conditions(&self) -> Result<Conditions> {
        Ok(Conditions {
            seed: self.effort.seed,
            threads: self.effort.threads(),
            load: (self.load > 0).then(|| f64::from(self.load) / 100.0),
            force: self.force,
            access: Access::new(&self.allow_folder, self.allow_radio.clone())?,
        })
    }

    fn listen(self) -> Result<Listening> {
        let (address, guard) = (self.bind, Guard::new(self.bind, self.token, self.allow_host)?);
        let listener = TcpListener::bind(address).map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => {
                anyhow!("{address} is in use; choose another port with --bind, or port 0 for any")
            }
            _ => anyhow!("cannot listen on {address}: {error}"),
        })?;
        let guard = guard.on_port(listener.local_addr()?.port());
        interrupt::catch();
        Ok(Listening(listener, guard))
    }
}

impl Listening {
    /// Prints the address, and answers requests until Ctrl-C.
    fn serve(self, context: &Context, host: Arc<Host>, editor: Option<Editor>) -> Result<()> {
        let url = self.1.url();
        let announced = if report::is_hosted()
            || host.session().is_some_and(|it| it.graph().writes_to_standard_output())
        {
            report::log(url);
            Ok(())
        } else {
            context.print(&json!({"format": 1, "url": url}), || format!("{url}\n"))
        };
        announced.and_then(|()| web::serve(self.0, self.1, host, editor, interrupt::requested))
    }
}

impl Serve {
    pub fn execute(self, context: &Context) -> Result<()> {
        let (document, conditions) = (self.target.runnable(context)?, self.server.conditions()?);
        // The port comes first, so that nothing goes on the air with no way to control it.
        let listening = self.server.listen()?;
        let recipe = Recipe::new(context.library.clone(), document, self.target.settings)?;
        let (host, session) = (Arc::new(Host::default()), Session::start(recipe, conditions)?);
        host.keep(session.clone());
        web::prophecy_missing().into_iter().for_each(report::log);
        listening.serve(context, host, None).and(session.finish())
    }
}

impl Edit {
    pub fn execute(self, context: &Context) -> Result<()> {
        let (library, mut path) = (&context.library, self.file);
        if self.from.is_some() && path.exists() {
            refuse!("{} exists already; leave out --from, or name a new file", path.display());
        }
        let mut original = self.from.map(|name| library.open(&name)).transpose()?;
        if let Some(bundled) = library.bundled()?.into_iter().find(|it| path == *it.name()) {
            path = format!("{}.toml", bundled.name().replace('/', "-")).into();
            report::log(format!("editing {}", path.display()));
            original.get_or_insert(bundled);
        }
        let editor = Editor::new(library, path, original.as_deref(), self.server.conditions()?)?;
        let host = Arc::new(Host::default());
        let served = self.server.listen()?.serve(context, host.clone(), Some(editor));
        // A trial run that failed has been shown on the page, and is no failure of the editor.
        host.session().into_iter().for_each(|session| drop(session.finish()));
        served
    }
}
