//! Reads NetBox's REST API, from 3.7 on.

mod assemble;
mod client;
mod objects;

use anyhow::anyhow;
use indicatif::ProgressBar;

use self::assemble::{Lists, assemble};
use self::client::Client;
use crate::convert::Converted;
use crate::remote::http::parse_url;

/// `ca` has the authorities to trust in place of the system's, in PEM form.
pub async fn read_netbox(
    url: &str,
    token: Option<&str>,
    ca: Option<String>,
    keep: &[String],
    progress: &ProgressBar,
) -> anyhow::Result<Converted> {
    let url = parse_url(url).map_err(|error| anyhow!("--netbox: {error}"))?;
    let client = Client::new(url, token, ca, progress)?;
    let (mut plant, mut missing) = assemble(&read_lists(&client).await?);
    // An edit between two lists looks like a hidden object, but is gone on a second reading.
    if !missing.is_empty() {
        (plant, missing) = assemble(&read_lists(&client).await?);
    }
    for name in missing {
        plant.notes.add(
            "NetBox names these but does not list them, so links may be missing; check the token's permissions",
            name,
        );
    }
    if plant.devices.is_empty() {
        return Err(anyhow!(
            "NetBox lists no devices; check that the token's permissions let it view them"
        ));
    }
    super::convert(plant, keep).map_err(anyhow::Error::msg)
}

async fn read_lists(client: &Client<'_>) -> anyhow::Result<Lists> {
    Ok(Lists {
        sites: client.list("dcim/sites").await?,
        devices: client.list("dcim/devices").await?,
        interfaces: client.list("dcim/interfaces").await?,
        cables: client.list("dcim/cables").await?,
        front_ports: client.list("dcim/front-ports").await?,
        rear_ports: client.list("dcim/rear-ports").await?,
        circuits: client.list("circuits/circuits").await?,
        terminations: client.list("circuits/circuit-terminations").await?,
    })
}
