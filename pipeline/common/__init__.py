"""What every part of the pipeline may use. It knows none of them."""
