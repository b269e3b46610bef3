shop:
  namespace: shop-{{ target.name }}
  greeting: Welcome to the shop
  products: [rope, twine, yarn]
