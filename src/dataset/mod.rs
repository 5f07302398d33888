//! Every rule about a whole variable, for the command and the Python package alike. It does no I/O.

pub mod conventions;
