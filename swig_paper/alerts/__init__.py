"""From a search's trigger to the contents of an alert (docs/alerts.md).

- `trigger` reads what a search found, and `settings` says how LVK would analyse it.
- `event` joins those with the strain.
- `matter` and `products` turn a posterior into source properties and files.
- `inbox`, `worker` and `watch` do so for each trigger that appears in a folder.
"""
