"""Basel capital: the risk-weight curves, and the analyses of the model behind them."""
