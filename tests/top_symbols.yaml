# "pipegate test" runs these on the fixtures, and "pipegate test --update" records new results.
- name: the two largest for acme
  parameters: tenant=acme&limit=2
  expected_result: |
    {"symbol":"ORBT","trade_count":426,"volume":34895,"turnover":4369192.4}
    {"symbol":"QRTZ","trade_count":109,"volume":8390,"turnover":649868.05}

- name: globex has its own trades
  parameters: tenant=globex&limit=2
  expected_result: |
    {"symbol":"ORBT","trade_count":295,"volume":21690,"turnover":2725228.4}
    {"symbol":"FERN","trade_count":99,"volume":7280,"turnover":110087.35}

- name: an unknown tenant has no rows
  parameters: tenant=nobody
  expected_result: ''

- name: the tenant is required
  parameters: limit=2
  expected_http_status: 400
  expected_result: "Template Syntax Error: Required parameter is not defined. Check the parameters tenant, symbol, start and end. Please provide a value or set a default value in the pipe code."
