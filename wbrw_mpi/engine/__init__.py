"""One epoch of a run: walks on threads and ranks, what is recorded from them, and the resampling after."""
