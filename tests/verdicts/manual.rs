//! The examples in `docs/rules.md`.

use serde_json::Value;

use crate::support;

#[test]
fn each_rule_fires_on_its_first_example_and_not_on_its_second() {
    let scratch = support::Scratch::new();
    let schema = scratch.write("sample.sql", include_str!("../../scripts/sample.sql"));
    let sections: Vec<&str> = include_str!("../../docs/rules.md")
        .split("\n## ")
        .skip(1)
        .collect();
    assert_eq!(sections.len(), 12);
    for section in sections {
        let rule = section.lines().next().unwrap();
        let examples = section
            .split("```sql")
            .skip(1)
            .map(|block| block.split("```").next().unwrap());
        let file = scratch.write("examples.sql", examples.collect::<Vec<_>>().join(";"));
        let flags = [
            "check",
            "--format",
            "json",
            "--rule",
            "redundant-term=warning",
            "--schema",
        ];
        let output = support::groupguard()
            .args(flags)
            .args([&schema, &file])
            .output()
            .unwrap();
        let lines: Vec<Value> = serde_json::Deserializer::from_slice(&output.stdout)
            .into_iter()
            .map(Result::unwrap)
            .collect();
        let fires = |line: &Value| {
            line["findings"]
                .as_array()
                .unwrap()
                .iter()
                .any(|finding| finding["rule"] == rule)
        };
        assert_eq!(
            lines.iter().map(fires).collect::<Vec<_>>(),
            [true, false],
            "{rule}"
        );
        assert_eq!(lines[1]["verdict"], "accept", "{rule}");
    }
}
