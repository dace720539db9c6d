//! The generated `ninesd.v1` package. Its messages are also what `--json` prints.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

tonic::include_proto!("ninesd.v1");

pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// `google.protobuf.Timestamp`, written to JSON as RFC 3339.
#[derive(Clone, Copy, PartialEq, Eq, Hash, prost::Message)]
pub struct Timestamp {
    #[prost(int64, tag = "1")]
    pub seconds: i64,
    #[prost(int32, tag = "2")]
    pub nanos: i32,
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let time = jiff::Timestamp::new(self.seconds, self.nanos);
        serializer.collect_str(&time.map_err(serde::ser::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let time: jiff::Timestamp = String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)?;
        Ok(Self {
            seconds: time.as_second(),
            nanos: time.subsec_nanosecond(),
        })
    }
}

fn charge_by_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<i32, D::Error> {
    let name = Option::<String>::deserialize(deserializer)?.unwrap_or_default();
    let charge = Charge::from_str_name(&format!("CHARGE_{}", name.to_uppercase()));
    Ok(charge.unwrap_or_default().into())
}

fn enum_name<E: TryFrom<i32> + Serialize, S: Serializer>(
    number: &i32,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    E::try_from(*number).ok().serialize(serializer)
}

fn null_if_empty<S: Serializer>(values: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
    (!values.is_empty()).then_some(values).serialize(serializer)
}
