using System.CommandLine;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

internal static class PartsCommand
{
    private static readonly Argument<string?> Name = new("PART")
    {
        Description = "A part's name or ordering code, a part file to check, or a chip's parameter page as FILE.bin.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    private static readonly Option<bool> Yaml = new("--yaml")
    {
        Description = "Print the part as a part file, to copy and change.",
    };

    public static CliCommand Create()
    {
        var command = new CliCommand(
            "parts", "List the parts, or show one part's geometry, commands and timings.",
            "flashfarm parts", "flashfarm parts F59L2G81A", "flashfarm parts DS35Q2GB --yaml",
            "flashfarm parts my-chip.part.yaml --json", "flashfarm parts page.bin > my-chip.part.yaml")
        {
            Name, Yaml, SharedOptions.Json,
        };
        command.SetAction(args =>
        {
            if (args.GetValue(Name) is { } path && ParameterDump.IsOne(path))
            {
                ParameterDump.Print(path, asJson: args.GetValue(SharedOptions.Json));
                return;
            }

            var part = args.GetValue(Name) is { } name
                ? ChipFiles.IsFile(name)
                    ? ChipFiles.LoadPart(name)
                    : Part.Find(name)
                : null;
            if (args.GetValue(Yaml) && (part is null || args.GetValue(SharedOptions.Json)))
                throw new InvalidInputException("--yaml prints one part: name it, and leave --json out.");
            if (args.GetValue(Yaml))
                Console.Write(YamlText.Of(PartDocument.Write(part!, forEditing: true)));
            else if (args.GetValue(SharedOptions.Json))
                Terminal.Json(part is null ? new JsonArray([.. Part.BuiltIn.Select(ToJson)]) : ToJson(part));
            else if (part is null)
                PrintCatalogue();
            else
                Print(part);
        });
        return command;
    }

    private static JsonObject ToJson(Part part)
    {
        var document = PartDocument.Write(part);
        document["commands"] = new JsonObject(
            CommandSet.Of(part).Select(command => KeyValuePair.Create($"{command.Opcode:X2}", (JsonNode?)command.Meaning)));
        return document;
    }

    private static void PrintCatalogue() => Terminal.Table(
        ["PART", "BUS", "SIZE", "PAGE", "PAGES", "BLOCKS", "PLANES", "ID"],
        Part.BuiltIn.Select(part => new[]
        {
            part.Name, Spelling.NameOf(part.Bus), Quantities.Size((long)part.Rows * part.PageSize),
            $"{part.PageSize}+{part.SpareSize}",
            $"{part.PagesPerBlock}", $"{part.Blocks}", $"{part.Planes}", Phrases.Hex(part.Id.ToArray()),
        }));

    private static void Print(Part part)
    {
        var document = PartDocument.Write(part);
        document.Remove("timings", out var timings);
        document.Remove("spi");
        Terminal.Table(null, Terminal.Rows(document));
        Console.WriteLine();
        Terminal.Table(["TIMING", "TYPICAL / MAX"], Terminal.Rows(timings!.AsObject()));
        Console.WriteLine();
        Terminal.Table(
            ["OPCODE", "COMMAND"], CommandSet.Of(part).Select(command => new[] { $"{command.Opcode:X2}h", command.Meaning }));
        if (part.Spi is not { } family)
            return;

        static string Bits(RegisterField field) => field.High == field.Low ? $"{field.Low}" : $"{field.High}-{field.Low}";
        Console.WriteLine();
        Terminal.Table(["REGISTER", "POWER-ON", "BITS"], family.Addresses.Select(address => new[]
        {
            $"{address:X2}h",
            family.FieldsAt(address)!.Any(field => field.IsStatus) ? "status" : $"{family.PowerOnValue(address):X2}h",
            string.Join(", ", family.FieldsAt(address)!.Select(field => $"{Bits(field)} {Spelling.NameOf(field.Role)}")),
        }));
    }
}
