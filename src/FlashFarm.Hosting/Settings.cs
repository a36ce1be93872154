using System.Net;
using FlashDevice.Core;

namespace FlashFarm.Hosting;

/// <summary>Reads the <c>FLASHFARM_*</c> variables of <c>docs/operating.md</c>. Names are given without that prefix.</summary>
internal sealed class Settings(Func<string, string?> variable)
{
    public const string Prefix = "FLASHFARM_";
    public const int MaxChipsPerProcess = 4096;
    private const int MaxSecretFileBytes = 1 << 20;

    public static Settings FromEnvironment { get; } = new(Environment.GetEnvironmentVariable);

    /// <summary>The clock of leases and time-outs.</summary>
    public TimeProvider Time { get; init; } = TimeProvider.System;

    /// <summary>These settings, but for those given a value here.</summary>
    public Settings With(Dictionary<string, string?> values) =>
        new(name => values.GetValueOrDefault(name[Prefix.Length..]) ?? variable(name)) { Time = Time };

    public static InvalidInputException Bad(string name, string problem) => new($"{Prefix}{name} {problem}");

    public string? Text(string name) => variable(Prefix + name)?.Trim() is { Length: > 0 } text ? text : null;

    public string? Secret(string name)
    {
        if (Text(name) is { } secret)
            return secret;
        if (Text($"{name}_FILE") is not { } path)
            return null;
        try
        {
            using var file = File.OpenText(path);

            // The tokens' file is read every second, so it takes no more room than it needs.
            var size = file.BaseStream is { CanSeek: true, Length: > 0 and var known } ? known + 1 : MaxSecretFileBytes;
            var text = new char[Math.Min(size, MaxSecretFileBytes)];
            return file.ReadBlock(text) is var length and < MaxSecretFileBytes
                ? new string(text, 0, length).Trim() is { Length: > 0 } content ? content : throw new IOException("It is empty.")
                : throw new IOException("It is over 1 MiB.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw Bad($"{name}_FILE", $"names a file that cannot be used: {error.Message}");
        }
    }

    public int Number(string name, int absent, int min, int max) =>
        Text(name) switch
        {
            null => absent,
            var text => WholeNumber.ReadInt(text, min, max)
                ?? throw Bad(name, $"is '{text}'. Give a whole number from {min} to {max}."),
        };

    public int Port(string name, int absent) => Number(name, absent, IPEndPoint.MinPort, IPEndPoint.MaxPort);

    /// <summary>One of <paramref name="choices"/>, of which the first is the default.</summary>
    public string Choice(string name, params string[] choices) => Text(name) is { } text
        ? choices.FirstOrDefault(choice => choice.Equals(text, StringComparison.OrdinalIgnoreCase))
            ?? throw Bad(name, $"is '{text}'. Give one of: {string.Join(", ", choices)}.")
        : choices[0];

    public IPAddress Bind() => Text("BIND") switch
    {
        null or "localhost" => IPAddress.Loopback,
        var text when IPAddress.TryParse(text, out var address) => address,
        var text => throw Bad("BIND", $"is '{text}'. Give an IP address, such as 127.0.0.1 or 0.0.0.0."),
    };

    public TimeSpan PingInterval() => TimeSpan.FromSeconds(Number("PING_INTERVAL", 30, 1, 3600));

    public string Redis() => Secret("REDIS") ?? throw Bad("REDIS", "is not set. Give Redis's address, such as localhost:6379.");
}
