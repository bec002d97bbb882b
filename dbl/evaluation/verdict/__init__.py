"""From the best plan that a search found to a recommendation and its verdict."""
