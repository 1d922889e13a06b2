"""The outbox and the little state that outlives a restart.

`store` is the thread, `outbox` what it holds, `outbox_file` the choice of file, `database` the SQL.

Every row has a checksum. The database keeps totals of what it should hold, and a copy of them lies
in `outbox.db-totals`, so that rows, a log or a whole file that vanish are missed. A damaged file is
renamed to `outbox.db.rescuing-N`, read page by page into a new one, and kept as
`outbox.db.damaged-N`. New events wait behind the rescued ones. The limits of that:

- Damage to a message is found when it is read. Messages that vanish from a long backlog are missed
  only once it has shrunk enough for `Database.verify`.
- The copy of the totals follows each sync, so a log that loses only what came since passes for a
  power cut. If the copy is lost too, a missing or shortened log or database goes unnoticed.
- What format 1 wrote has no checksum, and is only checked for its shape.
"""
