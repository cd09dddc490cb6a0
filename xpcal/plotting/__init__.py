"""Pictures. Charts are described as plain data, which `render` draws as images and `terminal` as text."""
