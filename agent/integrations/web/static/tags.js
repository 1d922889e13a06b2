// Tags: all that are present or named, at any reader of the gateway.

import { $, setText } from "./dom.js";
import { presenceRow, TagList } from "./tag_list.js";
import { number } from "./words.js";

const EMPTY = {
  all: "No tag is present, and none has a name. Hold one in front of the antenna.",
  present: "No tag is present.",
  missing: "No named tag is missing.",
  unnamed: "No tag without a name is present. Hold a new one in front of the antenna.",
};

export function tagsView(page) {
  const choices = $("#tags-shown");
  const shown = () => $(":checked", choices).value;
  const list = new TagList($("#all-tags"), {
    row: presenceRow,
    query: () => ({ show: shown() }),
    empty: () => EMPTY[shown()],
    onPick: page.openTag,
    onAnswer({ counts }) {
      for (const input of choices.elements) {
        setText($("span", input.parentNode), number(counts[input.value]));
      }
    },
  });
  choices.onchange = () => list.start();

  function update() {
    $("#tags-foot").hidden = "get_tags" in page.status.forbidden;
  }

  return { update, enter: () => list.start(), leave: () => list.stop() };
}
