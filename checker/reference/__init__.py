"""The reference semantics: real inboxes, one delivery per step, no reduction. It judges every counterexample."""
