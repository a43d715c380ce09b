"""The delay line: its fit, its placebo, and the headway plan that follows."""
