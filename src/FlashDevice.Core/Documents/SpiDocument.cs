using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>The <c>spi</c> map of a part definition. What it gives is laid over the family of <c>extends</c>.</summary>
internal static class SpiDocument
{
    /// <summary>In place of a command, a register or a field, takes the inherited one away.</summary>
    public const string Removed = "none";

    private const int HighestRow = 511;

    public static string[] Keys { get; } =
    [
        "commands", "registers", "traits", "smallest-lock", "ecc-codes", "ecc-failed", "ecc-over-threshold", "ecc-failed-pages",
        "otp-rows", "unique-id-row", "parameter-row", "links",
    ];

    public static string[] CommandKeys { get; } =
    [
        "does", "dummy-before", "address", "dummy", "stream-dummy", "address-lanes", "data-lanes", "double-rate", "clock-mhz",
        "needs-wel", "while-busy", "share",
    ];

    public static string[] FieldKeys { get; } = ["bits", "power-on", "reset", "fixed"];

    public static SpiFamily Read(Field document, SpiFamily basis)
    {
        var map = document.Map(Keys);
        var commands = basis.Commands.ToList();
        foreach (var (opcode, value) in Keyed(map["commands"], key => key.HexByte()))
        {
            commands.RemoveAll(command => command.Opcode == opcode);
            if (!IsRemoved(value))
                commands.Add(ReadCommand(opcode, value));
        }

        var (addresses, fields) = (basis.Addresses.ToHashSet(), basis.Fields.ToList());
        foreach (var (address, register) in Keyed(map["registers"], key => key.HexByte()))
        {
            _ = IsRemoved(register) ? addresses.Remove(address) : addresses.Add(address);
            foreach (var (role, value) in Keyed(IsRemoved(register) ? null : register, key => key.Choice<FieldRole>("field")))
            {
                fields.RemoveAll(field => field.Address == address && field.Role == role);
                if (!IsRemoved(value))
                    fields.Add(ReadField(address, role, value));
            }
        }

        fields.RemoveAll(field => !addresses.Contains(field.Address));
        return new(commands, addresses, fields, ReadSettings(map, basis.Settings));
    }

    public static JsonObject Write(SpiFamily family)
    {
        var settings = family.Settings;
        var traits = Enum.GetValues<SpiTraits>().Where(family.Has).Select(trait => (JsonNode)Spelling.NameOf(trait));
        return JsonMaps.WithoutNulls(new()
        {
            ["commands"] = MapOf(family.Commands, command => $"{command.Opcode:X2}h", WriteCommand),
            ["registers"] = MapOf(
                family.Addresses,
                address => $"{address:X2}h",
                address => MapOf(family.FieldsAt(address)!, field => Spelling.NameOf(field.Role), WriteField)),
            ["traits"] = new JsonArray([.. traits]),
            ["smallest-lock"] = settings.SmallestLock,
            ["ecc-codes"] = new JsonArray([.. settings.EccCodes.Select(code => (JsonNode)code)]),
            ["ecc-failed"] = settings.EccFailed,
            ["ecc-over-threshold"] = settings.EccOverThreshold,
            ["ecc-failed-pages"] = settings.EccFailedPages,
            ["otp-rows"] = $"{settings.FirstOtpRow}-{settings.LastOtpRow}",
            ["unique-id-row"] = settings.UniqueIdRow,
            ["parameter-row"] = settings.ParameterRow,
            ["links"] = settings.Links == 0 ? null : settings.Links,
        });
    }

    private static SpiSettings ReadSettings(FieldMap map, SpiSettings basis)
    {
        static int? Code(Field? field, int? otherwise) => field is not { } given ? otherwise
            : IsRemoved(given) ? null
            : given.Count(0, byte.MaxValue);

        var (first, last) = map["otp-rows"] is { } rows ? rows.Range(HighestRow) : (basis.FirstOtpRow, basis.LastOtpRow);
        return new()
        {
            Traits = map["traits"]?.Words().Aggregate(SpiTraits.None, (all, word) => all | word.Choice<SpiTraits>("trait"))
                ?? basis.Traits,
            SmallestLock = map["smallest-lock"]?.Size(1, PartRules.MaxBlocks) ?? basis.SmallestLock,
            EccCodes = map["ecc-codes"]?.Words().Select(word => word.Count(0, byte.MaxValue)).ToList() ?? basis.EccCodes,
            EccFailed = map["ecc-failed"]?.Count(1, byte.MaxValue) ?? basis.EccFailed,
            EccOverThreshold = Code(map["ecc-over-threshold"], basis.EccOverThreshold),
            EccFailedPages = Code(map["ecc-failed-pages"], basis.EccFailedPages),
            FirstOtpRow = first,
            LastOtpRow = last,
            UniqueIdRow = map["unique-id-row"]?.Count(0, HighestRow) ?? basis.UniqueIdRow,
            ParameterRow = map["parameter-row"]?.Count(0, HighestRow) ?? basis.ParameterRow,
            Links = map["links"]?.Count(0, BadBlockTable.MostLinks) ?? basis.Links,
        };
    }

    private static SpiCommand ReadCommand(byte opcode, Field document)
    {
        static int Lanes(Field? field) =>
            (field?.Count(1, 4) ?? 1) is var lanes and not 3 ? lanes : throw field!.Value.Error("give 1, 2 or 4.");

        if (!document.IsMap)
            return new(opcode, document.Choice<SpiAction>("action"));

        var map = document.Map(CommandKeys);
        var command = new SpiCommand(opcode, map.Required("does").Choice<SpiAction>("action"));
        return command with
        {
            DummyBefore = map["dummy-before"]?.Count(0, 8) ?? 0,
            AddressBytes = map["address"]?.Count(0, 4) ?? command.AddressBytes,
            Dummy = map["dummy"]?.Count(0, 16) ?? 0,
            StreamDummy = map["stream-dummy"]?.Count(0, 16),
            AddressLanes = Lanes(map["address-lanes"]),
            DataLanes = Lanes(map["data-lanes"]),
            DoubleRate = map["double-rate"]?.Flag() ?? false,
            ClockMHz = map["clock-mhz"]?.Count(1, 1000),
            NeedsWel = map["needs-wel"]?.Flag() ?? false,
            WhileBusy = map["while-busy"]?.Flag() ?? false,
            Share = map["share"]?.Size(1, PartRules.MaxBlocks),
        };
    }

    private static JsonNode WriteCommand(SpiCommand command) => Shortened(new()
    {
        ["does"] = Spelling.NameOf(command.Action),
        ["dummy-before"] = Unless(0, command.DummyBefore),
        ["address"] = Unless(SpiCommand.UsualAddressBytes(command.Action), command.AddressBytes),
        ["dummy"] = Unless(0, command.Dummy),
        ["stream-dummy"] = command.StreamDummy,
        ["address-lanes"] = Unless(1, command.AddressLanes),
        ["data-lanes"] = Unless(1, command.DataLanes),
        ["double-rate"] = command.DoubleRate ? true : null,
        ["clock-mhz"] = command.ClockMHz,
        ["needs-wel"] = command.NeedsWel ? true : null,
        ["while-busy"] = command.WhileBusy ? true : null,
        ["share"] = command.Share,
    });

    private static RegisterField ReadField(byte address, FieldRole role, Field document)
    {
        var map = document.IsMap ? document.Map(FieldKeys) : null;
        var (low, high) = (map?.Required("bits") ?? document).Range(7);
        return new(address, role, high, low)
        {
            PowerOn = map?["power-on"]?.Count(0, byte.MaxValue) ?? 0,
            Reset = map?["reset"]?.Count(0, byte.MaxValue),
            Fixed = map?["fixed"]?.Flag() ?? false,
        };
    }

    private static JsonNode WriteField(RegisterField field) => Shortened(new()
    {
        ["bits"] = field.High == field.Low ? (JsonNode)field.Low : $"{field.High}-{field.Low}",
        ["power-on"] = Unless(0, field.PowerOn),
        ["reset"] = field.Reset,
        ["fixed"] = field.Fixed ? true : null,
    });

    /// <summary>The entries of a map whose keys are values too, so that 0B and 0Bh are one key.</summary>
    private static Dictionary<T, Field> Keyed<T>(Field? document, Func<Field, T> readKey) where T : notnull
    {
        Dictionary<T, Field> entries = [];
        foreach (var (key, value) in document?.Entries() ?? [])
        {
            if (!entries.TryAdd(readKey(value.Holding(key)), value))
                throw value.Error("it is given twice; keep one.");
        }

        return entries;
    }

    private static bool IsRemoved(Field field) => field.Node is JsonValue && Spelling.Fold(field.Text) == Removed;

    private static int? Unless(int usual, int value) => value == usual ? null : value;

    private static JsonObject MapOf<T>(IEnumerable<T> items, Func<T, string> key, Func<T, JsonNode?> value) =>
        new(items.Select(item => KeyValuePair.Create(key(item), value(item))));

    /// <summary>A map with only its first key is written as that value.</summary>
    private static JsonNode Shortened(JsonObject map) =>
        JsonMaps.WithoutNulls(map).Count == 1 ? map.GetAt(0).Value!.DeepClone() : map;
}
