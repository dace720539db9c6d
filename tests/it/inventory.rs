//! Converts the inventories of other tools.
