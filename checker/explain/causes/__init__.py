"""Why a run fails, in a few sentences. They are worked out from what the rules read, and know no protocol."""
