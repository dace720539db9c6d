//! Who may read, and who may write, over gRPC and HTTP.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use tokio::sync::watch;

use crate::config::{Config, Token};
use crate::ingest::Counters;
use crate::ingest::accept::AcceptPolicy;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ListenerKind {
    Grpc,
    Http,
}

impl ListenerKind {
    /// Any peer may connect, because the [`guard`] checks each request.
    pub fn policy(self) -> AcceptPolicy {
        match self {
            Self::Grpc => AcceptPolicy {
                key: "grpc",
                feed: "grpc",
                tls: |config| config.security.grpc_tls.as_ref(),
                admits: |_, _| true,
            },
            Self::Http => AcceptPolicy {
                key: "http",
                feed: "http",
                tls: |config| config.security.http_tls.as_ref(),
                admits: |_, _| true,
            },
        }
    }
}

/// The state of the [`guard`] in front of one listener.
#[derive(Clone)]
pub struct Guard {
    pub listener: ListenerKind,
    pub config: watch::Receiver<Arc<Config>>,
    pub counters: Counters,
}

/// The name of whoever holds the token that came with a request.
#[derive(Clone)]
pub struct TokenHolder(pub String);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Public,
    Read,
    Write,
}

enum Denial {
    Unauthenticated,
    Forbidden(&'static str),
}

/// Any request that is not known to be a read counts as a write, so a new route starts out guarded.
fn required_access(listener: ListenerKind, request: &Request) -> Access {
    let path = request.uri().path();
    if ["/-/healthy", "/-/ready"].contains(&path) || path.starts_with("/grpc.health.v1.Health/") {
        return Access::Public;
    }
    let is_read = match listener {
        ListenerKind::Grpc => {
            path.starts_with("/ninesd.v1.Queries/") || path.starts_with("/grpc.reflection.")
        }
        _ => [Method::GET, Method::HEAD].contains(request.method()),
    };
    if is_read { Access::Read } else { Access::Write }
}

/// Gives the bearer token, or the basic-auth password that browsers and some webhooks send instead.
fn presented_token(request: &Request) -> Option<Vec<u8>> {
    let (scheme, value) = request
        .headers()
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("basic") {
        return scheme
            .eq_ignore_ascii_case("bearer")
            .then(|| value.trim().into());
    }
    let mut pair = BASE64_STANDARD.decode(value.trim()).ok()?;
    Some(pair.split_off(pair.iter().position(|&byte| byte == b':')? + 1))
}

fn authorize(
    config: &Config,
    listener: ListenerKind,
    access: Access,
    given: Option<&[u8]>,
) -> Result<Option<TokenHolder>, Denial> {
    let security = &config.security;
    // Every token is compared, so the time taken does not tell which one matched.
    let holder = |tokens: &Option<Vec<Token>>| {
        let matching = tokens
            .iter()
            .flatten()
            .filter(|token| given.is_some_and(|secret| token.secret.matches(secret)));
        matching.fold(None, |_, token| Some(TokenHolder(token.name.clone())))
    };
    let reader = holder(&security.read_tokens);
    let writer = holder(&security.write_tokens);
    let address = if listener == ListenerKind::Grpc {
        config.listen.grpc
    } else {
        config.listen.http
    };
    let is_local = address.is_some_and(|address| address.ip().to_canonical().is_loopback());
    match access {
        _ if writer.is_some() => Ok(writer),
        Access::Public => Ok(None),
        Access::Read if security.read_tokens.is_none() || reader.is_some() => Ok(reader),
        Access::Read => Err(Denial::Unauthenticated),
        Access::Write if reader.is_some() => Err(Denial::Forbidden("this token may only read")),
        Access::Write if security.write_tokens.is_some() || security.read_tokens.is_some() => {
            Err(Denial::Unauthenticated)
        }
        Access::Write if is_local || security.guards_writes((listener.policy().tls)(config)) => {
            Ok(None)
        }
        Access::Write => Err(Denial::Forbidden(
            "this listener takes no events until [auth] has write_tokens",
        )),
    }
}

pub async fn guard(State(guard): State<Guard>, mut request: Request, next: Next) -> Response {
    const UNKNOWN: &str = "this needs a valid token";
    let listener = guard.listener;
    let config = guard.config.borrow().clone();
    let access = required_access(listener, &request);
    let denial = match authorize(
        &config,
        listener,
        access,
        presented_token(&request).as_deref(),
    ) {
        Ok(holder) => {
            request.extensions_mut().insert(holder);
            return next.run(request).await;
        }
        Err(denial) => denial,
    };
    if access == Access::Write {
        guard
            .counters
            .reject(listener.policy().feed, "bad_credentials", 1);
    }
    match (listener, denial) {
        (ListenerKind::Grpc, Denial::Unauthenticated) => {
            tonic::Status::unauthenticated(UNKNOWN).into_http()
        }
        (ListenerKind::Grpc, Denial::Forbidden(reason)) => {
            tonic::Status::permission_denied(reason).into_http()
        }
        (_, Denial::Unauthenticated) => (
            StatusCode::UNAUTHORIZED,
            [(header::WWW_AUTHENTICATE, "Basic realm=\"ninesd\"")],
            UNKNOWN,
        )
            .into_response(),
        (_, Denial::Forbidden(reason)) => (StatusCode::FORBIDDEN, reason).into_response(),
    }
}
