// One tag: its name, its memory and its EPC.

import { command, randomHex } from "./api.js";
import { $, confirmed, onSubmit, setText } from "./dom.js";
import { lastRead } from "./words.js";

/** No GS1 scheme begins with E2. A length that the tag has already is sure to fit. */
const newEpc = (old) =>
  `E2${randomHex(old.length >= 16 && old.length % 4 === 0 ? old.length - 2 : 22)}`;

/** Returns the function that opens it for a tag. */
export function tagDialog(page) {
  const dialog = $("#tag-dialog");
  let tag, reader;

  function showTitle() {
    setText($("#tag-title"), tag.name || "Tag with no name");
    setText($("#tag-epc"), tag.epc);
  }

  function open(chosen) {
    tag = { ...chosen };
    const near = page.status.readers.filter(({ name }) => tag.readers.includes(name));
    reader = near.find(({ name }) => name === page.reader.name) ?? near[0] ?? page.reader;
    const can = (name) => tag.present && reader.state.capabilities?.includes(name);
    showTitle();
    for (const output of dialog.querySelectorAll("output")) output.textContent = "";
    Object.assign($("#memory"), { hidden: !can("read_tag"), open: false });
    Object.assign($("#rewrite"), { hidden: !can("write_epc"), open: false });
    Object.assign($("#tag-away"), {
      hidden: tag.present,
      textContent: `Missing. ${lastRead(tag)}.`,
    });
    $("#name-form").elements.name.value = tag.name;
    $("#write-form").elements.epc.value = newEpc(tag.epc);
    dialog.showModal();
  }

  async function saveName(fields) {
    const name = fields.name.value.trim() || null;
    const result = await command(reader.name, "set_name", { epc: tag.epc, name });
    if (result.name && !name) {
      fields.name.value = result.name;
      return "This name comes from the gateway’s files, and stays until it is removed there.";
    }
    dialog.close();
  }

  async function readMemory({ bank, offset, words }) {
    const values = { bank: bank.value, offset: offset.valueAsNumber, words: words.valueAsNumber };
    const { data } = await command(reader.name, "read_tag", { epc: tag.epc, ...values });
    return data.replace(/.{4}(?=.)/g, "$& ");
  }

  /** Resolves to null if the user backs out. */
  async function write(values) {
    try {
      return await command(reader.name, "write_epc", values);
    } catch (error) {
      if (!error.message.includes("any_tag")) throw error;
    }
    const text =
      "This reader cannot choose which tag it writes to. Take all others out of its reach first.";
    if (!(await confirmed("Is this the only tag in reach?", text, "It is; write"))) return null;
    return command(reader.name, "write_epc", { ...values, any_tag: true });
  }

  async function writeEpc(fields) {
    const [before, wanted, written] = [tag.epc, fields.epc.value.trim(), tag];
    const text = `From\n${before}\nto\n${wanted}\n\nWhatever knows this tag by its old EPC will no longer find it. Keep it still and near the antenna.`;
    if (!(await confirmed("Change this tag’s EPC?", text, "Write"))) return "";
    const result = await write({ epc: before, new_epc: wanted, unique: true });
    if (!result) return "";
    written.epc = result.new_epc;
    const hint = written.name
      ? " Its name stayed with the old EPC; save it to give it to the new one."
      : "";
    written.name = "";
    showTitle();
    return `Written and read back.${hint} ${result.warning ?? ""}`;
  }

  $("#tag-close").onclick = () => dialog.close();
  onSubmit($("#name-form"), saveName);
  onSubmit($("#read-form"), readMemory);
  onSubmit($("#write-form"), writeEpc);
  return open;
}
