//! Sends an entry that no message can hold as several messages, and joins those again.
//!
//! Each piece but the last has the header [`MORE`], and each but the first names the sequence number
//! of the one before it in [`PREVIOUS`]. A reader skips the pieces until it comes to the last, and
//! then fetches the others. So it keeps no state, and pieces that were given up on do no harm.

use async_nats::HeaderMap;
use async_nats::jetstream::Message;
use async_nats::jetstream::stream::{RawMessageErrorKind, Stream};

use super::connection::Connection;

const MORE: &str = "Ninesd-More";
const PREVIOUS: &str = "Ninesd-Previous";

/// The piece that completes an entry. Until it is published, no reader takes in the entry.
pub struct LastPiece<'a> {
    pub payload: &'a [u8],
    pub headers: HeaderMap,
    pub seed: u64,
}

/// Publishes `line` in pieces of `size` bytes.
pub async fn publish(connection: &Connection, line: &[u8], size: usize) -> anyhow::Result<()> {
    let last = publish_all_but_last(connection, line, size).await?;
    connection
        .publish(last.payload, last.headers, last.seed)
        .await?
        .await?;
    Ok(())
}

pub async fn publish_all_but_last<'a>(
    connection: &Connection,
    line: &'a [u8],
    size: usize,
) -> anyhow::Result<LastPiece<'a>> {
    let (mut rest, mut headers, mut seed) = (line, HeaderMap::new(), 0);
    while rest.len() > size {
        let piece;
        (piece, rest) = rest.split_at(size);
        headers.insert(MORE, "1");
        seed = connection
            .publish(piece, headers, seed)
            .await?
            .await?
            .sequence;
        headers = HeaderMap::new();
        headers.insert(PREVIOUS, seed.to_string());
    }
    Ok(LastPiece {
        payload: rest,
        headers,
        seed,
    })
}

/// The lines that `message` completes, or `None` if the stream has lost one of their pieces.
pub async fn join(stream: &Stream, message: &Message) -> anyhow::Result<Option<Vec<u8>>> {
    let headers = message.headers.as_ref();
    if headers.is_some_and(|headers| headers.get(MORE).is_some()) {
        return Ok(Some(Vec::new()));
    }
    let mut pieces = vec![message.payload.clone()];
    let (mut next, mut before) = (headers.and_then(previous), u64::MAX);
    while let Some(sequence) = next {
        // Anyone who may publish can write these headers, so a loop must end.
        if sequence >= before {
            return Ok(None);
        }
        let piece = match stream.get_raw_message(sequence).await {
            Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => return Ok(None),
            piece => piece?,
        };
        (next, before) = (previous(&piece.headers), sequence);
        pieces.push(piece.payload);
    }
    pieces.reverse();
    Ok(Some(pieces.concat()))
}

fn previous(headers: &HeaderMap) -> Option<u64> {
    headers.get(PREVIOUS)?.as_str().parse().ok()
}
