"""Files and pipes as bytes and as text, on the way in and on the way out."""
