# Each daemon's http.listen. A fixed list, because a node that discovery has dropped cannot be reported as down.
- targets: ["127.0.0.1:9595"]
