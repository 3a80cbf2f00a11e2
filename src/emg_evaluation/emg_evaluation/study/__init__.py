"""A study: methods compared on a lab's own recordings, which a manifest lists."""
