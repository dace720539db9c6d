//! Cuts a stream into messages (RFC 6587): counted in octets, or ended by LF or NUL. The first
//! message tells which.

/// The longest message in bytes, which is the most that a UDP datagram holds.
pub const LONGEST_MESSAGE: usize = 65_536;
const LONGEST_COUNT: usize = 9;

#[derive(Debug, PartialEq, Eq)]
pub enum Frame<'a> {
    Message(&'a [u8]),
    /// A message that was skipped for its length.
    TooLong,
}

#[derive(Default)]
pub struct Framer {
    /// Whether the stream uses octet counting. The first message decides.
    is_counted: Option<bool>,
    skipping: Skip,
}

#[derive(Clone, Copy, Default)]
enum Skip {
    #[default]
    Nothing,
    Bytes(usize),
    Line,
}

impl Framer {
    /// Visits the whole frames in `bytes`, and says how many bytes they took. At the `end` of the
    /// stream, what is left is a message too, unless its count says that it was cut short.
    pub fn split(&mut self, bytes: &[u8], end: bool, mut visit: impl FnMut(Frame<'_>)) -> usize {
        let mut rest = bytes;
        while let Some(taken) = self.next(rest, end, &mut visit) {
            rest = &rest[taken..];
        }
        bytes.len() - rest.len()
    }

    fn next(
        &mut self,
        bytes: &[u8],
        end: bool,
        visit: &mut impl FnMut(Frame<'_>),
    ) -> Option<usize> {
        let line_end = || memchr::memchr2(b'\n', 0, bytes);
        match (self.skipping, bytes.first()?) {
            (Skip::Bytes(left), _) => {
                self.skipping = if left > bytes.len() {
                    Skip::Bytes(left - bytes.len())
                } else {
                    Skip::Nothing
                };
                return Some(left.min(bytes.len()));
            }
            (Skip::Line, _) => {
                let found = line_end().inspect(|_| self.skipping = Skip::Nothing);
                return Some(found.unwrap_or(bytes.len()));
            }
            (Skip::Nothing, b'\n' | b'\r' | 0) => return Some(1),
            (Skip::Nothing, _) => {}
        }
        if self.is_counted != Some(false) {
            let digits = bytes
                .iter()
                .take(LONGEST_COUNT)
                .take_while(|byte| byte.is_ascii_digit())
                .count();
            let is_count = digits > 0 && bytes[0] != b'0';
            // A line can begin with a year, so the first number is a count only if a priority
            // follows.
            let is_counted = match &bytes[digits..] {
                [] | [b' '] if is_count && !end => return None,
                [b' ', next, ..] => is_count && (*next == b'<' || self.is_counted.is_some()),
                _ => false,
            };
            self.is_counted.get_or_insert(is_counted);
            if is_counted {
                let length = bytes[..digits]
                    .iter()
                    .fold(0, |length, digit| length * 10 + usize::from(digit - b'0'));
                if length > LONGEST_MESSAGE {
                    visit(Frame::TooLong);
                    self.skipping = Skip::Bytes(length);
                    return Some(digits + 1);
                }
                visit(Frame::Message(bytes.get(digits + 1..digits + 1 + length)?));
                return Some(digits + 1 + length);
            }
        }
        let length = line_end().or((end || bytes.len() > LONGEST_MESSAGE).then_some(bytes.len()))?;
        if length > LONGEST_MESSAGE {
            visit(Frame::TooLong);
            self.skipping = Skip::Line;
        } else {
            visit(Frame::Message(&bytes[..length]));
        }
        Some(length)
    }
}
