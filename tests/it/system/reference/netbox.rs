//! Converts the answers and exports of real NetBox servers.
