"""From a plan to jobs: what runs side by side, the reference circuits, and the prediction."""
