using System.CommandLine;
using FlashFarm.Cli.Shell;
using FlashFarm.Up;

namespace FlashFarm.Cli.Commands;

/// <summary>
/// <c>flashfarm up</c>. Its options stand in for the variables of <c>docs/operating.md</c>, which all work too.
/// </summary>
internal static class UpCommand
{
    private const int MostChips = 10_000;

    private static readonly Option<int?> Port = new("--port")
    {
        Description = "The gRPC port, 7400 by default; 0 picks a free one.",
        HelpName = "N",
    };

    private static readonly Option<int?> HttpPort = new("--http-port")
    {
        Description = "The port of the dashboard and the JSON routes, 7401 by default; 0 picks a free one.",
        HelpName = "N",
    };

    private static readonly Option<string> Bind = new("--bind")
    {
        Description = "The IP address to listen on, 127.0.0.1 by default. Any other needs FLASHFARM_TOKENS.",
        HelpName = "ADDRESS",
    };

    private static readonly Option<string> Data = new("--data")
    {
        Description = "Where the embedded store keeps chips; by default 'flashfarm' in your local application data.",
        HelpName = "DIR",
    };

    private static readonly Option<string> Redis = new("--redis")
    {
        Description = "Keep chips in this Redis instead. Give an address with a password in FLASHFARM_REDIS.",
        HelpName = "ADDRESS",
    };

    private static readonly Option<int> MaxChips = new("--max-chips")
    {
        Description = "The most chips to host; further requests wait.",
        HelpName = "N",
        DefaultValueFactory = _ => 256,
    };

    private static readonly Option<int> Spare = new("--spare")
    {
        Description = "Free instances to keep ready.",
        HelpName = "N",
        DefaultValueFactory = _ => 2,
    };

    private static readonly Option<string> ChipsPerProcess = new("--chips-per-process")
    {
        Description = "How many chips share a device process. By default 'auto': one each for the first eight, then hundreds.",
        HelpName = "N|auto",
    };

    private static readonly Option<bool> Sync = new("--sync")
    {
        Description = "Wait for the disk at every write, so that the embedded store outlasts even a loss of power.",
    };

    public static Command Create()
    {
        var command = new CliCommand(
            "up",
            "Run a farm in the foreground.",
            "flashfarm up",
            "flashfarm up --data ./lab --max-chips 16",
            "flashfarm up --redis localhost:6379")
        {
            Port, HttpPort, Bind, Data, Sync, Redis, MaxChips, Spare, ChipsPerProcess,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult args, CancellationToken cancel)
    {
        var request = new FarmRequest(
            Checked(args.GetValue(MaxChips), MaxChips, MostChips)!.Value, Checked(args.GetValue(Spare), Spare, MostChips)!.Value)
        {
            Port = Checked(args.GetValue(Port), Port, ushort.MaxValue),
            HttpPort = Checked(args.GetValue(HttpPort), HttpPort, ushort.MaxValue),
            Bind = args.GetValue(Bind),
            Redis = args.GetValue(Redis),
            DataFolder = args.GetValue(Data),
            Sync = args.GetValue(Sync),
            ChipsPerProcess = args.GetValue(ChipsPerProcess),
        };
        await using var farm = await request.StartAsync(Terminal.Note, cancel);
        Console.WriteLine($"ready {farm.GrpcUrl} {farm.HttpUrl}");
        Terminal.Note($"The dashboard is at {farm.HttpUrl}. Chips are kept in {farm.StoreName}. Ctrl-C stops the farm.");
        if (farm.Device.IsNative)
            Terminal.Note($"Devices run {farm.Device.Location}.");

        await await Task.WhenAny(
            farm.Running, Task.Delay(Timeout.Infinite, cancel).ContinueWith(_ => { }, TaskScheduler.Default));
        return ExitStatus.Success;
    }

    private static int? Checked(int? value, Option option, int highest)
    {
        InvalidInputException.ThrowIfOutside(value ?? 0, 0, highest, option.Name);
        return value;
    }
}
