- name: the second page of purchases
  parameters: tenant=acme&side=buy&page_size=2&page=1
  expected_result: |
    {"trade_id":1041,"time":"2026-02-13 13:58:45","symbol":"QRTZ","side":"buy","price":76.23,"quantity":65}
    {"trade_id":1040,"time":"2026-02-13 13:11:59","symbol":"QRTZ","side":"buy","price":76.04,"quantity":130}

- name: a page that is too large
  parameters: tenant=acme&page_size=101
  expected_http_status: 400
  expected_result: "page_size must be 100 or less"
