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

/// Publishes `line` in pieces of `size` bytes.
pub async fn publish(connection: &Connection, line: &[u8], size: usize) -> anyhow::Result<()> {
    let mut previous: Option<u64> = None;
    let mut pieces = line.chunks(size).peekable();
    while let Some(piece) = pieces.next() {
        let mut headers = HeaderMap::new();
        if pieces.peek().is_some() {
            headers.insert(MORE, "1");
        }
        if let Some(previous) = previous {
            headers.insert(PREVIOUS, previous.to_string());
        }
        let seed = previous.unwrap_or_default();
        let acknowledgement = connection.publish(piece, headers, seed).await?;
        previous = Some(acknowledgement.await?.sequence);
    }
    Ok(())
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
