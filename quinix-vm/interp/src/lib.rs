//! The bytecode verifier, interpreter and collector that Quinix languages share.
