//! QLL on the Quinix interpreter: the compiler's second opinion.
