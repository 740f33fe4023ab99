"""The public procedures, each a thin layer over a Rust kernel."""
