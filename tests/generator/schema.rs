//! Random tables and views, in two databases.

use super::select::Wanted;
use super::{Breadth, Field, Generator, Kind, Scope};

/// Statements run in the first.
pub const DATABASES: [&str; 2] = ["app", "archive"];

#[derive(Default)]
pub struct Schema {
    /// What creates it on a server that has neither database.
    pub definitions: Vec<String>,
    pub tables: Vec<Table>,
    pub views: Vec<Table>,
}

/// A table or view.
#[derive(Clone)]
pub struct Table {
    pub database: &'static str,
    pub name: String,
    pub columns: Vec<Field>,
    /// The names of the columns that an INSERT cannot set.
    pub generated: Vec<String>,
    pub keys: Vec<Vec<String>>,
}

/// Tables share these few names, which makes for NATURAL joins, ambiguity and shadowing.
const COLUMNS: &[(&str, Kind)] = &[
    ("user_id", Kind::Number),
    ("ref_id", Kind::Number),
    ("status", Kind::Number),
    ("total", Kind::Number),
    ("qty", Kind::Number),
    ("name", Kind::Text),
    ("code", Kind::Text),
    ("type", Kind::Text),
    ("created", Kind::Time),
    ("date", Kind::Time),
    ("doc", Kind::Json),
    ("place", Kind::Shape),
];

const NUMBER_TYPES: &str = "[[INT|INT|INT|INT(11) UNSIGNED|BIGINT|BIGINT UNSIGNED|TINYINT(1)|\
    SMALLINT|DECIMAL(10,2)|DOUBLE|[[FLOAT|BIT(8)|YEAR|MEDIUMINT ZEROFILL]]]]";
const TEXT_TYPES: &str = "[[VARCHAR(40)|VARCHAR(40)|VARCHAR(40)|VARCHAR(100)|CHAR(8)|TEXT|\
    [[VARBINARY(20)|BLOB|ENUM('a','b')|SET('a','b')|VARCHAR(20) COLLATE utf8mb4_bin|\
    VARCHAR(20) CHARACTER SET latin1]]]]";

impl Generator {
    pub(super) fn invent_schema(&mut self) {
        let definitions = &mut self.schema.definitions;
        for database in DATABASES {
            definitions.push(format!("CREATE DATABASE {database} CHARACTER SET utf8mb4"));
        }
        definitions.extend(
            [
                "USE app",
                "CREATE TABLE sink (a TEXT, b TEXT) ENGINE = BLACKHOLE",
                "CREATE FUNCTION twice(n INT) RETURNS INT DETERMINISTIC NO SQL RETURN n * 2",
                "CREATE FUNCTION roll(n INT) RETURNS INT NO SQL RETURN n * RAND()",
            ]
            .map(String::from),
        );
        for name in ["users", "posts", "tags", "lines_", "events"] {
            self.invent_table(DATABASES[0], name);
        }
        self.invent_table(DATABASES[1], "posts");
        for number in 1..=7 {
            self.invent_view(format!("v{number}"));
        }
    }

    fn invent_table(&mut self, database: &'static str, name: &str) {
        let mut pool = COLUMNS.to_vec();
        if self.breadth == Breadth::Exact {
            pool.retain(|(_, kind)| matches!(kind, Kind::Number | Kind::Text));
        }
        self.rng.shuffle(&mut pool);
        pool.truncate(self.rng.usize(3..=5));
        pool.insert(0, ("id", Kind::Number));

        let mut table = Table {
            database,
            name: name.to_owned(),
            columns: Vec::new(),
            generated: Vec::new(),
            keys: Vec::new(),
        };
        let mut parts = Vec::new();
        let mut key_parts = Vec::new();
        for (name, kind) in pool {
            let data_type = self.data_type(kind);
            let null = self.pick(&["", " NOT NULL"]);
            parts.push(format!("{name} {data_type}{null}"));
            table.columns.push(Field::new("", name, kind));
            let is_long = matches!(data_type.as_str(), "TEXT" | "BLOB");
            if is_long || (data_type.starts_with("VAR") && self.chance(25)) {
                key_parts.push((name, "(1)"));
            } else if !matches!(kind, Kind::Json | Kind::Shape) {
                key_parts.push((name, ""));
            }
        }
        for name in ["calc", "calc2"] {
            if self.chance(30) {
                parts.push(self.generated_column(&mut table, name));
                key_parts.push((name, ""));
            }
        }

        let key_kinds = [
            ("PRIMARY KEY", 85),
            ("UNIQUE KEY", 60),
            ("UNIQUE", 25),
            ("KEY", 40),
        ];
        for (key_kind, percent) in key_kinds {
            if !self.chance(percent) {
                continue;
            }
            let mut key = key_parts.clone();
            let mut width = self.pick(&[1, 1, 2]);
            if key_kind == "PRIMARY KEY" {
                key.retain(|(name, _)| !name.starts_with("calc"));
                width = self.pick(&[1, 1, 1, 2]);
            } else {
                self.rng.shuffle(&mut key);
            }
            key.truncate(width);
            let list: Vec<_> = key
                .iter()
                .map(|(c, prefix)| format!("{c}{prefix}"))
                .collect();
            parts.push(format!("{key_kind} ({})", list.join(", ")));
            table
                .keys
                .push(key.iter().map(|(c, _)| (*c).to_owned()).collect());
        }
        let mut definition = format!("CREATE TABLE {database}.{name} ({})", parts.join(", "));
        if self.breadth == Breadth::Exact {
            // MyISAM keeps rows in the order they were loaded. It cannot index a virtual column.
            definition = definition.replace("VIRTUAL", "STORED") + " ENGINE = MyISAM";
        }
        self.schema.definitions.push(definition);
        self.schema.tables.push(table);
    }

    fn data_type(&mut self, kind: Kind) -> String {
        self.choose_in(match (kind, self.breadth) {
            (Kind::Number, Breadth::Exact) => "INT",
            (Kind::Text, Breadth::Exact) => "VARCHAR(8)",
            (Kind::Number, _) => NUMBER_TYPES,
            (Kind::Text, _) => TEXT_TYPES,
            (Kind::Time, _) => "[[DATETIME|DATETIME(6)|DATE|TIME]]",
            (Kind::Json, _) => "JSON",
            (Kind::Shape, _) => "GEOMETRY",
        })
    }

    fn generated_column(&mut self, table: &mut Table, name: &str) -> String {
        let mut input = || {
            let field = self.field_of_kind(&table.columns, Kind::Number);
            field.expect("every table has an id").name
        };
        let (a, b) = (input(), input());
        let definition = self.choose_in(&format!(
            "{name} INT [[|GENERATED ALWAYS ]]AS ([[{a} + {b}|{a} * 2|{a} % 2|COALESCE({a}, 1)|\
             IF({a} > 1, {b}, 0)|{a} IS NULL|{a}|7]]) [[VIRTUAL|STORED]]"
        ));
        table.columns.push(Field::new("", name, Kind::Number));
        table.generated.push(name.to_owned());
        definition
    }

    /// The server refuses a few of these: see [`Schema::forget_view`].
    fn invent_view(&mut self, name: String) {
        self.begin();
        self.blocks_left = self.blocks_left.min(1);
        let body = self.query(&Scope::default(), Wanted::Table);
        let database = DATABASES[usize::from(self.chance(15))];
        let algorithm = self.choose_in("[[|||ALGORITHM = MERGE |ALGORITHM = TEMPTABLE ]]");
        self.schema.definitions.push(format!(
            "CREATE {algorithm}VIEW {database}.{name} AS {}",
            body.sql.replace('?', "1")
        ));
        self.schema.views.push(Table {
            database,
            name,
            columns: body.columns,
            generated: Vec::new(),
            keys: body.keys,
        });
    }
}

impl Schema {
    /// The definitions of what a statement names, directly or through views.
    pub fn behind(&self, sql: &str) -> Vec<String> {
        let mut text = sql.replace('`', " ");
        let mut needed = Vec::new();
        for definition in self.definitions.iter().rev() {
            let mut words = definition
                .split(' ')
                .skip_while(|w| !matches!(*w, "TABLE" | "VIEW"));
            let name = words.nth(1).and_then(|path| path.rsplit('.').next());
            let mut named = text.split(|c: char| !c.is_alphanumeric() && c != '_');
            if named.any(|word| Some(word) == name) {
                text += &format!(" {definition}");
                needed.insert(0, definition.clone());
            }
        }
        needed
    }

    /// Drops the view that `definition` creates. False if it creates none.
    pub fn forget_view(&mut self, definition: &str) -> bool {
        let before = self.views.len();
        self.views
            .retain(|view| !definition.contains(&format!("VIEW {}.{} ", view.database, view.name)));
        self.definitions.retain(|other| other != definition);
        self.views.len() < before
    }
}
