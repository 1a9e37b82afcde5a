"""Series in whatever container the user has, walked in chunks of bounded size."""
