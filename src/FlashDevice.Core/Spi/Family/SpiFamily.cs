namespace FlashDevice.Core;

/// <summary>An SPI part's command set as data. The decoder and the SDK's helpers know no opcode or bit of their own.</summary>
internal sealed class SpiFamily
{
    private readonly SpiCommand?[] _byOpcode = new SpiCommand?[256];
    private readonly SpiCommand?[] _byAction = new SpiCommand?[Enum.GetValues<SpiAction>().Length];
    private readonly RegisterField[]?[] _byAddress = new RegisterField[]?[256];
    private readonly RegisterField?[] _byRole = new RegisterField?[Roles];

    /// <param name="commands">The command table.</param>
    /// <param name="addresses">Every register, even one with no field.</param>
    /// <param name="fields">The fields of all of them.</param>
    /// <param name="settings">The rest.</param>
    public SpiFamily(
        IEnumerable<SpiCommand> commands, IEnumerable<byte> addresses, IEnumerable<RegisterField> fields, SpiSettings settings)
    {
        Commands = [.. commands.OrderBy(command => command.Opcode)];
        Addresses = [.. addresses.Order()];
        Fields = [.. fields.OrderByDescending(field => field.High)];
        Settings = settings;
        foreach (var command in Commands)
            _byOpcode[command.Opcode] = command;

        // Of two opcodes for one job, such as 05h and 0Fh, every maker has the one that ends in F.
        foreach (var command in Commands.Where(command => command.Needs == 0).OrderBy(command => command.Opcode % 16 != 15))
            _byAction[(int)command.Action] ??= command;
        foreach (var address in Addresses)
            _byAddress[address] = [.. Fields.Where(field => field.Address == address)];
        foreach (var field in Fields)
            _byRole[(int)field.Role] = field;
    }

    public static int Roles { get; } = Enum.GetValues<FieldRole>().Length;

    public static SpiFamily Empty { get; } = new([], [], [], new());

    /// <summary>The family of a part file that names none.</summary>
    public static SpiFamily Usual => BuiltInParts.Find("DS35Q2GB").Spi!;

    public IReadOnlyList<SpiCommand> Commands { get; }

    public IReadOnlyList<byte> Addresses { get; }

    public IReadOnlyList<RegisterField> Fields { get; }

    public SpiSettings Settings { get; }

    public byte StatusAddress => this[FieldRole.Busy]!.Address;

    /// <summary>The BUF bit, if reads can be continuous.</summary>
    public RegisterField? BufferBit => this[FieldRole.BufferRead] is { } bit && !(bit.Fixed && bit.PowerOn != 0) ? bit : null;

    public SpiCommand? this[byte opcode] => _byOpcode[opcode];

    /// <summary>The single-lane command for a job.</summary>
    public SpiCommand? this[SpiAction action] => _byAction[(int)action];

    public RegisterField? this[FieldRole role] => _byRole[(int)role];

    public bool Has(SpiTraits trait) => (Settings.Traits & trait) != 0;

    /// <summary>The register that an address reaches.</summary>
    public byte Decode(byte address) =>
        Has(SpiTraits.NibbleAddresses) && address is >= 0xA0 and <= 0xCF ? (byte)(address & 0xF0) : address;

    /// <summary>Null if there is no such register.</summary>
    public RegisterField[]? FieldsAt(byte address) => _byAddress[address];

    public byte PowerOnValue(byte address) => (byte)FieldsAt(address)!.Sum(field => field.PowerOn << field.Low);

    /// <summary>The family without what these features lack.</summary>
    public SpiFamily For(PartFeatures features) => new(
        Commands.Where(command => features.HasFlag(command.Needs)),
        Addresses,
        Fields.Where(field => features.HasFlag(field.Needs)),
        Settings);
}
