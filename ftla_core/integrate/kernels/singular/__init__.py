"""Singular values and vectors of long products: `product_svd`, and `gram` where they are close."""
