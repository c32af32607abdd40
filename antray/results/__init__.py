"""What a stored search tells: findings, comparisons, yield, the report and MLflow."""
