//! The syntax of iCalendar (RFC 5545): folded lines, properties with parameters, and components.

use encoding_rs::WINDOWS_1252;

const DEEPEST: usize = 8;

#[derive(Debug)]
pub struct LineError {
    pub line: usize,
    pub message: String,
}

pub type Result<T> = std::result::Result<T, LineError>;

pub struct Property {
    pub line: usize,
    /// In upper case, as the names of the parameters are.
    pub name: String,
    parameters: Vec<(String, String)>,
    /// As written, with its escapes.
    pub value: String,
}

pub struct Component {
    pub line: usize,
    pub name: String,
    properties: Vec<Property>,
    children: Vec<Component>,
}

fn error<T>(line: usize, message: String) -> Result<T> {
    Err(LineError { line, message })
}

impl Property {
    fn parse(line: usize, text: &str) -> Option<Self> {
        let mut is_quoted = false;
        let mut parts = vec![String::new()];
        for (at, c) in text.char_indices() {
            match c {
                '"' => is_quoted = !is_quoted,
                ';' if !is_quoted => parts.push(String::new()),
                ':' if !is_quoted => return Self::from_parts(line, &parts, &text[at + 1..]),
                _ => parts.last_mut()?.push(c),
            }
        }
        None
    }

    fn from_parts(line: usize, parts: &[String], value: &str) -> Option<Self> {
        let (name, parameters) = parts.split_first()?;
        let name = name.trim();
        let is_name = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        let parameters = parameters.iter().filter_map(|part| part.split_once('='));
        (is_name && !name.is_empty()).then(|| Self {
            line,
            // One table of the draft has this spelling, and some senders follow it.
            name: name.to_uppercase().replace("X-MAINTENOTE-", "X-MAINTNOTE-"),
            parameters: parameters
                .map(|(name, value)| (name.trim().to_uppercase(), value.trim().to_owned()))
                .collect(),
            value: value.trim().to_owned(),
        })
    }

    pub fn error<T>(&self, message: impl std::fmt::Display) -> Result<T> {
        error(self.line, format!("{}: {message}", self.name))
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        let found = self.parameters.iter().find(|(own, _)| own == name);
        found.map(|(_, value)| value.as_str())
    }

    pub fn text(&self) -> String {
        self.unescaped().join(",").trim().to_owned()
    }

    /// The texts between the commas that are not escaped.
    pub fn list(&self) -> Vec<String> {
        let items = self.unescaped().into_iter();
        let items = items.map(|item| item.trim().to_owned());
        items.filter(|item| !item.is_empty()).collect()
    }

    fn unescaped(&self) -> Vec<String> {
        let (mut items, mut item) = (Vec::new(), String::new());
        let mut chars = self.value.chars();
        while let Some(c) = chars.next() {
            match c {
                ',' => items.push(std::mem::take(&mut item)),
                '\\' => match chars.next() {
                    Some('n' | 'N') => item.push(' '),
                    Some(escaped @ ('\\' | ';' | ',' | ':')) => item.push(escaped),
                    other => item.extend([Some(c), other].into_iter().flatten()),
                },
                _ => item.push(c),
            }
        }
        items.push(item);
        items
    }
}

impl Component {
    pub fn error<T>(&self, message: impl Into<String>) -> Result<T> {
        error(self.line, message.into())
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &Property> {
        let named = self.properties.iter();
        named.filter(move |property| property.name == name && !property.value.is_empty())
    }

    /// A property that can have only one value.
    pub fn one(&self, name: &str) -> Result<Option<&Property>> {
        let mut all = self.all(name);
        let Some(first) = all.next() else {
            return Ok(None);
        };
        match all.find(|other| other.value != first.value) {
            Some(other) => other.error(format!("line {} gives another value", first.line)),
            None => Ok(Some(first)),
        }
    }

    pub fn require(&self, name: &str) -> Result<&Property> {
        match self.one(name)? {
            Some(property) => Ok(property),
            None => self.error(format!("this {} has no {name}", self.name)),
        }
    }

    pub fn children(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.name == name)
    }
}

/// Each logical line, with the number of its first line in the file. A fold may lie inside a
/// character, so the lines are joined before they are decoded.
fn unfolded(bytes: &[u8]) -> Vec<(usize, String)> {
    let separator = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let mut lines: Vec<(usize, Vec<u8>)> = Vec::new();
    for (number, mut line) in (1..).zip(bytes.split(|&byte| byte == separator)) {
        while let [rest @ .., b'\r'] = line {
            line = rest;
        }
        match (line, lines.last_mut()) {
            ([], _) => {}
            ([b' ' | b'\t', rest @ ..], Some((_, last))) => last.extend(rest),
            _ => lines.push((number, line.to_vec())),
        }
    }
    let decoded = |line: Vec<u8>| {
        let text = String::from_utf8(line)
            .unwrap_or_else(|error| WINDOWS_1252.decode(error.as_bytes()).0.into_owned());
        text.replace('\u{feff}', "")
    };
    let lines = lines.into_iter();
    lines.map(|(at, line)| (at, decoded(line))).collect()
}

/// Reads every `VCALENDAR`, and passes over the text around them.
pub fn parse(bytes: &[u8]) -> Result<Vec<Component>> {
    let mut calendars = Vec::new();
    let mut open: Vec<Component> = Vec::new();
    for (line, text) in unfolded(bytes) {
        if open.is_empty() && !text.trim().eq_ignore_ascii_case("BEGIN:VCALENDAR") {
            continue;
        }
        let Some(property) = Property::parse(line, &text) else {
            return error(
                line,
                format!(
                    "expected NAME:value, or a space before a continued line, but found {text:?}"
                ),
            );
        };
        let name = property.value.to_uppercase();
        match property.name.as_str() {
            "BEGIN" if open.len() == DEEPEST => return property.error("nested too deeply"),
            "BEGIN" => open.push(Component {
                line,
                name,
                properties: Vec::new(),
                children: Vec::new(),
            }),
            "END" => {
                let Some(done) = open.pop_if(|last| last.name == name) else {
                    return property.error(format!("{name} is not what began last"));
                };
                let parent = open.last_mut().map(|parent| &mut parent.children);
                parent.unwrap_or(&mut calendars).push(done);
            }
            _ => {
                if let Some(component) = open.last_mut() {
                    component.properties.push(property);
                }
            }
        }
    }
    match open.last() {
        Some(last) => last.error(format!("this {} has no END; is it cut short?", last.name)),
        None => Ok(calendars),
    }
}
