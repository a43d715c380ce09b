"""The rates of hidden failures and of incidents."""
