apiVersion: v1
kind: ConfigMap
metadata:
  name: page
  namespace: {{ shop.namespace }}
data:
  index.html: |
    <h1>{{ shop.greeting }}</h1>
    {%- for product in shop.products %}
    <p>{{ product | title }}</p>
    {%- endfor %}
